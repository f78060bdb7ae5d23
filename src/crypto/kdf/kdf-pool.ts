// Runs key derivations on one thread for each core, in the order in which they are asked for. The cores belong to the
// whole process, so there is one pool. Secrets cross in shared memory, which can be wiped; a message's copy cannot.

import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { errorMessage, TrackzeroError } from "../../errors.js";
import { copyOfSecret } from "../secret-memory.js";
import type { Argon2Job } from "./argon2.js";
import type { Pbkdf2Block } from "./hash.js";

export type KdfJob = Pbkdf2Block | Argon2Job;

export interface KdfMessage {
  readonly job: KdfJob;
  readonly output: Uint8Array;
  /** Set to 1 when nobody waits for the result any more. */
  readonly stop: Int32Array;
}

interface Task {
  readonly message: KdfMessage;
  settle(error?: unknown): void;
}

interface Thread {
  readonly worker: Worker;
  task?: Task;
  idleTimer?: NodeJS.Timeout;
}

const MAX_THREADS = Math.min(availableParallelism(), 16);
const IDLE_MS = 500;

const threads = new Set<Thread>();
const waiting = new Set<Task>();

function needsMemory(task: Task | undefined): boolean {
  return task !== undefined && "memoryKib" in task.message.job;
}

function retire(thread: Thread): void {
  threads.delete(thread);
  void thread.worker.terminate();
}

function failure(cause: unknown): TrackzeroError {
  return new TrackzeroError(`The key could not be derived: ${errorMessage(cause)}.`, { cause });
}

function startThread(): Thread {
  const thread: Thread = { worker: new Worker(new URL("./kdf-worker.js", import.meta.url), { execArgv: [] }) };
  function done(error?: TrackzeroError): void {
    const { task } = thread;
    thread.task = undefined;
    thread.worker.unref();
    // WebAssembly memory never shrinks: only the end of its thread gives Argon2's back.
    if (error || needsMemory(task)) retire(thread);
    else thread.idleTimer = setTimeout(retire, IDLE_MS, thread).unref();
    task?.settle(error);
    dispatch();
  }
  thread.worker.on("message", () => done()).on("error", (error) => done(failure(error)));
  threads.add(thread);
  return thread;
}

function dispatch(): void {
  for (const task of waiting) {
    // One Argon2 at a time: each may take a gigabyte.
    if (needsMemory(task) && [...threads].some((thread) => needsMemory(thread.task))) continue;
    const idle = [...threads].find((thread) => !thread.task);
    if (!idle && threads.size >= MAX_THREADS) break;
    try {
      const thread = idle ?? startThread();
      clearTimeout(thread.idleTimer);
      thread.task = task;
      waiting.delete(task);
      thread.worker.postMessage(task.message);
    } catch (error) {
      if (threads.size > 0) break;
      task.settle(failure(error));
    }
  }
  for (const { worker, task } of threads) if (task) worker.ref();
}

function sharedBytes(length: number): Uint8Array {
  return new Uint8Array(new SharedArrayBuffer(length));
}

/** Resolves to the job's output. An abort rejects at once with the signal's reason, and the thread stops soon after. */
export function runKdfJob(job: KdfJob, lengthBytes: number, signal?: AbortSignal): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const password = sharedBytes(job.password.length);
    password.set(job.password);
    const output = sharedBytes(lengthBytes);
    const stop = new Int32Array(new SharedArrayBuffer(4));
    const abort = (): void => task.settle(signal?.reason);
    const task: Task = {
      // Posting a view copies its whole buffer, which for a small Buffer is Node's pool, secrets and all.
      message: { job: { ...job, password, salt: Uint8Array.from(job.salt) }, output, stop },
      settle(error) {
        const late = Atomics.exchange(stop, 0, 1) !== 0;
        waiting.delete(task);
        signal?.removeEventListener("abort", abort);
        if (error !== undefined) reject(error);
        else if (!late) resolve(copyOfSecret(output));
        password.fill(0);
        output.fill(0);
      },
    };
    signal?.addEventListener("abort", abort);
    waiting.add(task);
    dispatch();
  });
}
