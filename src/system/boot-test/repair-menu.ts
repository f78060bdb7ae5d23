// Working the loader's Repair Options with keystrokes.
import type { Vm } from "../../qemu/vm-interface.js";
import { waitForPrompt } from "./password-prompt.js";

const REPAIR_KEYS = { decrypt: "1", loader: "2", "key-data": "3", "original-loader": "4" } as const;
const QUESTION = /\(y\/n\)$/;
const END_OF_ACTION = /Press a key to continue\.$/;

export type Repair = keyof typeof REPAIR_KEYS;

/** From the first screen. Returns the menu as it is shown. */
export async function chooseRepair(vm: Vm, repair: Repair): Promise<string> {
  await waitForPrompt(vm);
  await vm.press("f8");
  const menu = await vm.waitForScreen(/Esc +Back/);
  await vm.press(REPAIR_KEYS[repair]);
  return menu;
}

export async function enterPassword(vm: Vm, password: string | Uint8Array): Promise<void> {
  await waitForPrompt(vm);
  await vm.typePassword(password);
}

/** Waits until the loader wants a key, and fails unless that is for a question which holds `text`. */
export async function answerQuestion(vm: Vm, text: string, answer: "y" | "n" = "y"): Promise<void> {
  const asked = await vm.waitForScreen(
    new RegExp(`${QUESTION.source}|${END_OF_ACTION.source}|Wrong password.*\\n.*:$`),
  );
  if (!QUESTION.test(asked) || !asked.includes(text)) throw await vm.failure(`The loader did not ask "${text}".`);
  await vm.press(answer);
  await vm.waitUntil("the answer to be taken", async () => (await vm.screen()) !== asked);
}

/** Waits for the end of an action, fails unless the screen holds `text`, and returns the screen. */
export async function expectOutcome(vm: Vm, text: string, timeoutMs?: number): Promise<string> {
  const screen = await vm.waitForScreen(new RegExp(`${QUESTION.source}|${END_OF_ACTION.source}`), { timeoutMs });
  if (!END_OF_ACTION.test(screen) || !screen.includes(text))
    throw await vm.failure(`The loader did not say "${text}".`);
  return screen;
}

/** From the end of an action. */
export async function returnToFirstScreen(vm: Vm): Promise<void> {
  await vm.press("space");
  await waitForPrompt(vm);
}
