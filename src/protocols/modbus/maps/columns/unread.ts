// Columns that are not read, but that look as if they would change the values.
import { setting } from "../../../../tables/setting.ts";
import type { MapOptions } from "../options.ts";
import type { MapRow } from "../rows/read-row.ts";
import { type Columns, suitability } from "./assign.ts";
import { cellOf, type Column, reference, shareOf } from "./column.ts";
import { type Field, LIKELY_BUS_ADDRESS, OWN_FIELDS, usualField } from "./headers.ts";

/** What the column may be, with the fix, if the rule applies. */
type Suspicion = (column: Column, columns: Columns, options: MapOptions) => string | false | undefined;

const SCALES =
  /scal|skal|fa[ck]t(o|eu)r|gain|multipl|divi[sd]|^ratio|coeff|resolution|auflosung|precision|expon|^sf$|magnif|echelle|倍率|formula|conversion/;
const MAY_SCALE =
  /transform|decimal|dezimal|digits|komma|calc|convert|umrechn|formel|equation|expression|accuracy|^(lsb|dp|mult|div|exp|weight|wertigkeit)$|系数|精度|增益/;
const LIMITS =
  /min|max|default|initial|range|limit|example|value|wert|step|version|interval|poll|rate|timeout/;
const POWER_OF_TEN = /^(0?[.,]0*1|10*)$/;
/** Cells that say that nothing is to be done. */
const NEUTRAL = /^(|0|false|no|n|nein|x|raw|fix0|1([.,]00?)?)$/i;

const RANGE_ADVICE =
  "belongs to a mapping of one range onto another, which is not read without the low and high of both and no other column on scaling: give such rows their factor and zero in columns headed scale and offset";

const holdsNoFactor = ({ key }: Column): boolean => LIMITS.test(key) || LIKELY_BUS_ADDRESS.test(key);

const as = (field: Field, column: Column): string => setting("columns", { [field]: reference(column) });

function scaleAdvice(column: Column): string {
  const counts = shareOf(column, (cell) => /^-?\d$/.test(cell)) === 1;
  return counts
    ? `may change the values: set ${as("decimals", column)} if 2 means 0.01, or ${as("exponent", column)} if -2 does`
    : `may change the values, and vendors differ on how: set ${as("scale", column)} if it multiplies, or ${as("divisor", column)} if it divides`;
}

/** The first rule that applies to a column decides. */
const SUSPICIONS = {
  signs: ({ key }) =>
    /^(sign|signed|unsigned|signedunsigned|signedness|vorzeichen)$/.test(key) &&
    "is not read: write the sign into each type, as in int16 or uint16",
  layout: ({ key }) =>
    /endian|order|swap|mask/.test(key) &&
    "is not read: give the layout in one column headed order (such as CDAB) or bit, or the order for the whole map",
  scaledRange: ({ key }) => /^scaled(low|high|min|max|datatype)$/.test(key) && RANGE_ADVICE,
  engineeringRange: ({ key }, { byField: { scale, divisor }, unread }) =>
    !scale &&
    !divisor &&
    /^(max(eu|eng)|(eu|eng)(max|high|full))$/.test(key) &&
    unread.some((other) => /^(maxraw|raw(max|high|full))$/.test(other.key)) &&
    RANGE_ADVICE,
  actualBesideRaw: (column, { byField: { scale, divisor }, unread }) => {
    const raws = unread.filter(({ key }) => /^(roh|raw)/.test(key));
    return (
      !(scale ?? divisor) &&
      column === unread.findLast(({ key }) => /^(ist|actual|real|phys)/.test(key)) &&
      raws.length > 0 &&
      raws.every(({ cells }) => cells.join() !== column.cells.join()) &&
      `differs from "${raws.at(-1)?.title}", so some rows seem to need a factor: add a column headed scale`
    );
  },
  scaleHeader: (column) => SCALES.test(column.key) && scaleAdvice(column),
  fractionsOfTen: (column, { byField: { scale, divisor } }) =>
    !scale &&
    !divisor &&
    !holdsNoFactor(column) &&
    shareOf(column, (cell) => POWER_OF_TEN.test(cell)) === 1 &&
    column.cells.some((cell) => /[.,]/.test(cell)) &&
    scaleAdvice(column),
  likelyScaleHeader: (column) =>
    (MAY_SCALE.test(column.key) ||
      (/(?<!in)format/.test(column.key) && column.cells.some((cell) => /\d|#/.test(cell)))) &&
    !/add?r|reg|^modbus/.test(column.key) &&
    scaleAdvice(column),
  decimalPlaces: (column) =>
    /^(de[cz]s?|places|prec|frac\w*|nk|nks)$/.test(column.key) &&
    column.cells.every((cell) => /^[0-6]$/.test(cell)) &&
    scaleAdvice(column),
  transformerRatios: ({ cells }) =>
    cells.every((cell) => /^(1|[cpv]t( ?[*x×] ?[cpv]t)?( ratio)?)$/i.test(cell)) &&
    "names transformer ratios, which are not applied: multiply by yours in a column headed scale",
  spanBesideOffset: (column, { byField: { offset, scale, divisor } }) =>
    offset &&
    !(scale ?? divisor) &&
    /^(range|span|spanne|slope|k|a|m)$/.test(column.key) &&
    column.cells.every((cell) => /^-?[\d.,]+$/.test(cell)) &&
    `may be the factor that goes with "${offset.title}": if so, set ${as("scale", column)}`,
  powersOfTen: (column) =>
    !holdsNoFactor(column) &&
    shareOf(
      column,
      (cell) => POWER_OF_TEN.test(cell) || /^([x×*/÷] ?[\d.,]+|1\/\d+|scale\(.*)$/i.test(cell),
    ) > 0.7 &&
    column.cells.some((cell) => cell !== "1") &&
    scaleAdvice(column),
  likelyOffsetHeader: (column) =>
    /^(bias|intercept|adder|addend|versatz|nullpunkt|偏移量?)$/.test(column.key) &&
    `may be added to the values: if so, set ${as("offset", column)}`,
  otherField: (column, { byField }, options) => {
    const isBit = /bit/.test(column.key) && !column.cells.every((cell) => /^(1|8|16|32|48|64)$/.test(cell));
    if (isBit && suitability("bits", column, options) > 0.7)
      return `may give the bits of a value: if so, set ${as("bits", column)}`;
    const field = (["type", "table", "order"] as const).find(
      (field) =>
        !byField[field]?.cells.length &&
        !(field === "table" && byField.function) &&
        suitability(field, column, options) > 0.7,
    );
    if (field) return `seems to hold the ${field}: if so, set ${as(field, column)}`;
    const isType = !byField.type && /typ|(?<!in)format|(?<!step)size/.test(column.key);
    return isType && `may hold the type: if so, set ${as("type", column)}`;
  },
  secondType: (column, { byField: { type } }) =>
    usualField(column.key) === "type" &&
    `is not read, since "${type?.title}" gives the types: if it says more, set ${as("type", column)}`,
  pointOption: (column) => {
    const field = OWN_FIELDS.find((own) => own === column.key && own !== "bits");
    return field && `is not read: to read it as the point option ${field}, set ${as(field, column)}`;
  },
} satisfies Record<string, Suspicion>;

/** These refuse the rows that have a cell in the column. With the others they load, and there is a warning. */
const REFUSING: readonly Suspicion[] = [
  SUSPICIONS.signs,
  SUSPICIONS.layout,
  SUSPICIONS.scaledRange,
  SUSPICIONS.scaleHeader,
  SUSPICIONS.fractionsOfTen,
];

/** Gives the warnings, and adds a fault to each row that must not be read without its cell. */
export function checkUnreadColumns(rows: readonly MapRow[], columns: Columns, options: MapOptions): string[] {
  return columns.unread.flatMap((column) => {
    // A mapped value is a float, whatever type the exporting program kept it in.
    if (columns.groups.range && column.key === "scaleddatatype") return [];
    const touched = rows.filter(({ cells }) => !isNeutral(cellOf(cells.row, column), column));
    if (touched.length === 0) return [];
    for (const describe of Object.values<Suspicion>(SUSPICIONS)) {
      const description = describe(column, columns, options);
      if (!description) continue;
      const message = `"${column.title}" ${description}. To leave it unread, set ${setting("ignore", [reference(column)])}`;
      if (!REFUSING.includes(describe)) return [message];
      for (const { cells } of touched) cells.faults.push(message);
      break;
    }
    return [];
  });
}

/** 1 and x mean "yes" in a column of swaps or signs, and 1 is a tenth among decimal places. */
function isNeutral(cell: string, { key }: Column): boolean {
  if (
    /^[1x]$/i.test(cell) &&
    /endian|order|swap|mask|sign|precision|expon|^sf$|de[cz]imal|digits|komma|^(dp|de[cz]s?|places|prec|frac\w*|nks?)$|^bias$|^偏移/.test(
      key,
    )
  )
    return false;
  return /^unsigned/.test(key) ? cell === "" : NEUTRAL.test(cell);
}
