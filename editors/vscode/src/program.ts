// Finds and starts the program `infinote`.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import * as vscode from "vscode";

function program(): string {
  const chosen = vscode.workspace.getConfiguration("infinote").get<string>("program", "");
  const name = process.platform === "win32" ? "infinote.exe" : "infinote";
  const carried = path.join(__dirname, "..", "bin", name);
  return chosen || (fs.existsSync(carried) ? carried : name);
}

/** Runs a subcommand with the user's settings. */
export function start(
  subcommand: string,
  operands: string[],
  password?: string,
): Promise<ChildProcessWithoutNullStreams> {
  const settings = vscode.workspace.getConfiguration("infinote");
  const words = [subcommand, ...settings.get<string[]>("flags", []), "--", ...operands];
  const env = { ...process.env };
  const name = settings.get<string>("name", "");
  // A name in the URL is the more exact wish.
  if (name && !/^infinote:\/\/[^/]*@/.test(operands[0] ?? "")) {
    env.INFINOTE_NAME = name;
  }
  if (password !== undefined) {
    env.INFINOTE_PASSWORD = password;
  }
  const child = spawn(program(), words, { cwd: os.homedir(), env });
  return new Promise((resolve, reject) => {
    child.once("spawn", () => resolve(child));
    child.on("error", (error) => {
      const remedy = 'Give its path in the setting "infinote.program"';
      reject(new Error(`cannot run "${program()}" (${error.message}). ${remedy}.`));
    });
  });
}
