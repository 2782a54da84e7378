import { ConfigError } from "../../../../base/errors.ts";
import { CALCULATE_FIRST, NOT_CALCULATED, type Row } from "../../../../tables/row.ts";
import { fieldText, reference } from "../columns/column.ts";
import { type Field, FIELDS } from "../columns/headers.ts";
import type { Conventions } from "./conventions.ts";

/** One row's cells by field. It gathers what is wrong with them, and what is doubtful. */
export class RowCells {
  readonly faults: string[] = [];
  readonly warnings: string[] = [];

  constructor(
    readonly row: Row,
    readonly conventions: Conventions,
  ) {}

  text(field: Field): string {
    return fieldText(this.row, this.conventions.columns, field);
  }

  /** How a message or an option names the field's column. */
  header(field: Field): string {
    const column = this.conventions.columns[field];
    return column ? String(reference(column)) : field;
  }

  /** Nothing if the cell is blank, or has a fault. */
  read<Value>(field: Field, convert: (cell: string) => Value): Value | undefined {
    const cell = this.text(field);
    try {
      return cell ? convert(cell) : undefined;
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      return this.refuse(field, error.message);
    }
  }

  refuse(field: Field, fault: string): undefined {
    return void this.faults.push(`${this.#title(field)}: ${fault}`);
  }

  warn(field: Field, warning: string): void {
    this.warnings.push(`${this.#title(field)}: ${warning}`);
  }

  /** The fault of a cell that is read, and whose formula has no result. */
  uncalculated(): string | undefined {
    const field = FIELDS.find((field) => field !== "help" && this.text(field) === NOT_CALCULATED);
    return field && `${this.#title(field)}: ${CALCULATE_FIRST}`;
  }

  #title(field: Field): string {
    return this.conventions.columns[field]?.title ?? field;
  }
}
