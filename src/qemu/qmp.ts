// A client for the QEMU Machine Protocol (QMP), through which a running QEMU is controlled.
import { createInterface } from "node:readline";
import type { Duplex } from "node:stream";
import { TrackzeroError } from "../errors.js";

const REPLY_TIMEOUT_MS = 120_000;

/** A client of the QEMU Machine Protocol. */
export interface Qmp {
  execute(command: string, args?: object): Promise<unknown>;
  /** Runs a command of the human monitor and returns what it prints. */
  human(commandLine: string): Promise<string>;
  /** How often an event, such as "RESET", has come. */
  eventCount(name: string): number;
}

interface Message {
  readonly id?: number;
  readonly event?: string;
  readonly return?: unknown;
  readonly error?: { readonly desc: string };
}

export function connectQmp(socket: Duplex): Qmp {
  const pending = new Map<number, (reply: Message) => void>();
  const events = new Map<string, number>();
  const ended: Message = { error: { desc: "QEMU has ended" } };
  let lastId = 0;

  function receive(line: string): void {
    let message: Message;
    try {
      message = JSON.parse(line) as Message;
    } catch {
      return; // QEMU was killed in mid-line; the close that follows fails what is pending.
    }
    if (message.event !== undefined) events.set(message.event, (events.get(message.event) ?? 0) + 1);
    else if (message.id !== undefined) pending.get(message.id)?.(message);
    // A command that QEMU could not parse is answered without its id. Replies come in order.
    else if (message.error) [...pending.values()][0]?.(message);
  }

  function failPending(): void {
    for (const settle of pending.values()) settle(ended);
  }

  function send(command: string, args: object = {}): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const id = ++lastId;
      const timer = setTimeout(() => settle({ error: { desc: "no reply" } }), REPLY_TIMEOUT_MS);
      function settle(reply: Message): void {
        clearTimeout(timer);
        pending.delete(id);
        if (reply.error) reject(new TrackzeroError(`QEMU's command ${command} failed: ${reply.error.desc}`));
        else resolve(reply.return);
      }
      pending.set(id, settle);
      if (socket.destroyed) settle(ended);
      else socket.write(`${JSON.stringify({ execute: command, arguments: args, id })}\n`);
    });
  }

  createInterface({ input: socket }).on("line", receive).on("error", failPending);
  socket.on("error", failPending).on("close", failPending);

  let negotiated: Promise<unknown> | undefined;
  async function execute(command: string, args?: object): Promise<unknown> {
    negotiated ??= send("qmp_capabilities");
    await negotiated;
    return send(command, args);
  }

  return {
    execute,
    human: async (commandLine) => String(await execute("human-monitor-command", { "command-line": commandLine })),
    eventCount: (name) => events.get(name) ?? 0,
  };
}
