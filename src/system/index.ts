// The library's public exports for system drives, rescue disks and key escrow.

export { BadSectorsError } from "../convert/bad-sectors.js";
export type { PauseCause } from "../convert/engine.js";
export type { ConversionResult, DecryptOptions, RunOptions } from "./actions/conversion.js";
export type { EncryptOptions } from "./actions/draft-encryption.js";
export type { ResumeOptions } from "./actions/encrypt.js";
export type { ForgetOptions, Forgotten } from "./actions/forget.js";
export { type OpenScope, openScope } from "./actions/open-scope.js";
export { type RunSystemOptions, runSystem } from "./behind-vm/run.js";
export { type CheckEscrowOptions, checkEscrow, type EscrowCheck, type EscrowProblem } from "./escrow/check.js";
export { type Enrolment, type EnrolOptions, enrolInEscrow } from "./escrow/enrol.js";
export type { EscrowOptions } from "./escrow/follow.js";
export { type EscrowFolder, type InitEscrowOptions, initEscrow } from "./escrow/init.js";
export { type EnrolledMachine, type Fleet, listEscrow } from "./escrow/list.js";
export { type Reset, type ResetOptions, resetFromEscrow } from "./escrow/reset.js";
export { type Retirement, retireInEscrow } from "./escrow/retire.js";
export type { LoaderHealth } from "./firmware/interface.js";
export type { SystemCipher, SystemFormat } from "./format/descriptor.js";
export type { LiveOptions, LiveResult } from "./live/operations.js";
export {
  changeSystemPassword,
  checkSystem,
  decryptSystem,
  encryptSystem,
  extendSystem,
  forgetSystem,
  pauseSystem,
  type RefreshOptions,
  type Repair,
  type RepairOptions,
  refreshSystemLoader,
  repairSystem,
  resumeSystem,
} from "./operations.js";
export type { CheckOptions, SystemCheck } from "./preflight/check.js";
export { type SystemProblem, type SystemState, type SystemStatus, systemStatus } from "./preflight/status.js";
export {
  type CreateRescueOptions,
  createRescueDisk,
  type RescueReport,
  type VerifyRescueOptions,
  verifyRescueDisk,
} from "./rescue/rescue-disk.js";
