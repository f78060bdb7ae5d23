// Runs commands and writes files in a guest, through a root shell on its serial port.
import type { SerialPort } from "./serial-port.js";
import type { WaitOptions, WaitUntil } from "./waiting.js";

export interface ShellResult {
  readonly exitCode: number;
  /** Standard output and standard error together, less the final line end. */
  readonly output: string;
}

/** A root shell on a serial port. */
export interface SerialShell {
  /** Waits for a prompt, unless this boot has shown one already. */
  connect(options?: WaitOptions): Promise<void>;
  /** Says that the guest is restarting, so that the next command waits for a new prompt. */
  disconnect(): void;
  /** Starts a command and does not wait for it. */
  start(command: string): Promise<void>;
  run(command: string, options?: WaitOptions): Promise<ShellResult>;
  writeFile(path: string, contents: string | Uint8Array, options?: WaitOptions): Promise<ShellResult>;
}

/** The prompts of bash, of busybox and of our own loop. A "#" alone could be part of a progress bar. */
export const SHELL_PROMPT: RegExp = /(?:root@[^\n]{1,80}|[~/] |^tz)# /m;

// Line editors echo, wrap and limit what they are sent. A read loop on a silent terminal does none of that.
const TAKE_OVER =
  'stty -echo; dmesg -n 1; export TERM=dumb PAGER=cat; echo tz-$((6*7)); while IFS= read -r tz; do eval "$tz"; done\n';

// A terminal in line mode holds 4095 bytes, and escaping makes up to five of one.
const BYTES_PER_LINE = 600;
const END_OF_FILE = "\x04";

/** Text as one word of a shell command. */
export function shellQuote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Lines that leave `command` in $tzc, in the notation of printf's %b, so that no byte can steer the terminal. */
function assignments(command: string): string {
  const bytes = Buffer.from(command).toString("latin1");
  const octal = (byte: string): string => `\\0${byte.charCodeAt(0).toString(8).padStart(3, "0")}`;
  let lines = "tzc=\n";
  for (let start = 0; start < bytes.length; start += BYTES_PER_LINE) {
    lines += `tzc=$tzc'${bytes.slice(start, start + BYTES_PER_LINE).replace(/[^ -~]|['\\]/g, octal)}'\n`;
  }
  return lines;
}

export function openShell(port: SerialPort, waitUntil: WaitUntil): SerialShell {
  let connected = false;
  let lastId = 0;
  let queue: Promise<unknown> = Promise.resolve();

  async function connect(options?: WaitOptions): Promise<void> {
    if (connected) return;
    await waitUntil("a root shell on the serial port", () => SHELL_PROMPT.test(port.unread()), options);
    port.write(TAKE_OVER);
    await port.waitFor("tz-42\n", options);
    connected = true;
  }

  /** The random part keeps a command that a hibernated guest finishes from passing for a later one. */
  function send(command: string, redirection: string): string {
    const id = `tz${++lastId}-${Math.random().toString(36).slice(2, 6)}`;
    const run = `(eval "$(printf %b "$tzc")") ${redirection}`;
    port.write(`${assignments(command)}echo '<${id}>'; ${run}; printf '</${id} %d>\\ntz# ' $?\n`);
    return id;
  }

  async function collect(id: string, what: string, options?: WaitOptions): Promise<ShellResult> {
    await waitUntil(what, () => port.unread().includes(`</${id} `), options);
    const end = await port.waitFor(new RegExp(`</${id} (\\d+)>\\ntz# `), options);
    const opening = `<${id}>\n`;
    const output = end.input.slice(end.input.indexOf(opening) + opening.length, end.index);
    return { exitCode: Number(end[1]), output: output.replace(/\n$/, "") };
  }

  function inTurn<T>(work: () => Promise<T>, options?: WaitOptions): Promise<T> {
    const result = queue.then(() => connect(options)).then(work);
    queue = result.catch(() => undefined);
    return result;
  }

  async function writeFile(path: string, contents: string | Uint8Array, options?: WaitOptions): Promise<ShellResult> {
    // Should the file not open, the second cat keeps its contents from being read as commands.
    const id = send(`cat | { base64 -d >${shellQuote(path)}; tzs=$?; cat >/dev/null; exit $tzs; }`, "2>&1");
    await waitUntil(`the guest to open ${path}`, () => port.unread().includes(`<${id}>\n`), options);
    const encoded = Buffer.from(contents).toString("base64");
    port.write(`${encoded.replace(/.{1,2048}/g, "$&\n")}${END_OF_FILE}`);
    return collect(id, `the guest to write ${path}`, options);
  }

  return {
    connect: (options) => inTurn(async () => undefined, options),
    disconnect: () => {
      connected = false;
      port.skip();
    },
    start: (command) => inTurn(async () => void send(command, "</dev/null 2>&1")),
    run: (command, options) =>
      inTurn(() => collect(send(command, "</dev/null 2>&1"), `the end of \`${command}\``, options), options),
    writeFile: (path, contents, options) => inTurn(() => writeFile(path, contents, options), options),
  };
}
