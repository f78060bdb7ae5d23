// Whether writes change a container's modification time: by a flag, or else by the setting.
import type { Command } from "commander";
import { errorMessage } from "../errors.js";
import { readSettings } from "../mount/settings/settings.js";
import { say } from "./output.js";

export function addTimestampOptions(command: Command, when = ""): Command {
  return command
    .option("--update-timestamps", `${when}let writes change the container's modification time`)
    .option("--no-update-timestamps", "put the time back, whatever the settings say");
}

export async function updatesTimestamps(flag: boolean | undefined): Promise<boolean> {
  // A broken settings file must not stand between people and their files.
  const warn = (error: unknown): undefined => void say(`Warning: ${errorMessage(error)}`);
  return flag ?? (await readSettings().catch(warn))?.updateTimestamps ?? false;
}
