import type { Command } from "commander";

export function addCallCommand(program: Command): void {
  program.command("call");
}
