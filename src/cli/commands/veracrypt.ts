// `trackzero veracrypt`: accepts VeraCrypt's command-line syntax, so that scripts written for it work.
import type { Command } from "commander";
import { defineDialect } from "../truecrypt/run.js";

export function define(command: Command): void {
  defineDialect(command, "veracrypt");
}
