// Requests between our own processes: one line of JSON each way on a private Unix socket.
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { listenPrivately } from "../../disk/nbd/server-socket.js";
import { errorCode, errorMessage, RefusedError, TrackzeroError, UsageError, WrongPasswordError } from "../../errors.js";
import { MIB } from "../../sizes.js";

export const PROTOCOL_VERSION: number = 1;
const MAX_MESSAGE_LENGTH = MIB;
const NOBODY_THERE: readonly unknown[] = ["ENOENT", "ECONNREFUSED", "ECONNRESET", "EPIPE"];

export type Fields = Readonly<Record<string, unknown>>;

/** An error as it crosses from one process to another. */
export interface Failure {
  readonly kind: string;
  readonly message: string;
  readonly remedy?: string;
  readonly code?: string;
}

export function toFailure(error: unknown): Failure {
  if (error instanceof RefusedError)
    return { kind: error.kind, message: error.reason, remedy: error.remedy, code: error.code };
  return { kind: error instanceof TrackzeroError ? error.kind : "failed", message: errorMessage(error) };
}

export function fromFailure({ kind, message, remedy = "", code }: Failure): TrackzeroError {
  if (kind === "refused") return new RefusedError(message, remedy, code);
  if (kind === "wrong-password") return new WrongPasswordError(message);
  return kind === "usage" ? new UsageError(message) : new TrackzeroError(message);
}

export function isNobodyThere(error: unknown): boolean {
  return NOBODY_THERE.includes(errorCode(error));
}

function send(socket: Socket, fields: Fields): Promise<void> {
  const line = `${JSON.stringify({ version: PROTOCOL_VERSION, ...fields })}\n`;
  return new Promise((resolve) => socket.write(line, () => resolve()));
}

/** The next message, or undefined if the other side hangs up first. */
async function receive(socket: Socket): Promise<Fields | undefined> {
  let text = "";
  for await (const chunk of socket.setEncoding("utf8").iterator({ destroyOnReturn: false })) {
    text += chunk;
    if (text.includes("\n") || text.length > MAX_MESSAGE_LENGTH) break;
  }
  if (text === "") return undefined;
  let message: Fields | null = null;
  try {
    message = JSON.parse(text);
  } catch {
    // The parser's error would quote the text, which may hold a password.
    throw new TrackzeroError("A message between trackzero's processes is malformed.");
  }
  if (message?.version === PROTOCOL_VERSION) return message;
  throw new TrackzeroError(
    "Another version of trackzero is running in the background. Dismount its volumes and wipe its cache with it.",
  );
}

/** Sends a request and returns the reply, or undefined if no process answers there. Its failure is thrown here. */
export async function ask(
  socketPath: string,
  request: Fields,
  timeoutMs = 0,
  signal?: AbortSignal,
): Promise<Fields | undefined> {
  const socket = connect({ path: socketPath, signal }).on("error", () => {});
  socket.setTimeout(timeoutMs, () =>
    socket.destroy(new TrackzeroError(`The process at ${socketPath} does not answer.`)),
  );
  try {
    await once(socket, "connect");
    await send(socket, request);
    const reply = await receive(socket);
    if (reply?.failure) throw fromFailure(reply.failure as Failure);
    return reply;
  } catch (error) {
    if (isNobodyThere(error)) return undefined;
    throw error;
  } finally {
    socket.destroy();
  }
}

export interface Answering {
  /** Takes no more requests. Those under way still get their replies. */
  close(): Promise<void>;
}

export async function answerRequests(
  socketPath: string,
  handle: (request: Fields) => Promise<Fields>,
): Promise<Answering> {
  const silent = new Set<Socket>();
  async function attend(socket: Socket): Promise<void> {
    silent.add(socket.on("error", () => {}));
    try {
      const request = await receive(socket).finally(() => silent.delete(socket));
      if (request) await send(socket, await handle(request));
    } catch (error) {
      await send(socket, { failure: toFailure(error) });
    }
    socket.destroy();
  }
  const server = createServer({ allowHalfOpen: true }, attend);
  const removeSocket = await listenPrivately(server, socketPath);
  return {
    async close() {
      await removeSocket();
      server.close();
      for (const socket of silent) socket.destroy();
    },
  };
}
