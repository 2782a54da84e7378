import type { Command } from "commander";

export function addInvokeCommand(program: Command): void {
  program.command("invoke");
}
