// Whether writes change a container's modification time: by a flag, or else by the setting.
import type { Command } from "commander";
import { errorMessage } from "../errors.js";
import { say } from "./output.js";

async function applySetting(command: Command): Promise<void> {
  if (command.getOptionValue("updateTimestamps") !== undefined) return;
  // Loaded only now, since --help and completion have no use for it.
  const { readSettings } = await import("../mount/settings.js");
  // A broken settings file must not stand between people and their files.
  const settings = await readSettings().catch((error: unknown) => say(`Warning: ${errorMessage(error)}`));
  if (settings?.updateTimestamps) command.setOptionValue("updateTimestamps", true);
}

export function addTimestampOptions(command: Command, when = ""): Command {
  return command
    .option("--update-timestamps", `${when}let writes change the container's modification time`)
    .option("--no-update-timestamps", "put the time back, whatever the settings say")
    .hook("preAction", applySetting);
}
