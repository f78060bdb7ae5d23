// Where the live conversion keeps things. The units in guest/live name some of these too.

export const SERVICE: string = "trackzero-convert.service";
export const UNITS_FOLDER: string = "/etc/systemd/system";
export const ORDER_FILE: string = "/var/lib/trackzero/conversion.json";
/** Exists from before dpkg unpacks the Debian package until that is configured, over a power cut too. */
export const UNPACKING_FILE: string = "/var/lib/trackzero/unpacking";

export const RUN_FOLDER: string = "/run/trackzero/live";
export const LOCK_FILE: string = `${RUN_FOLDER}/lock`;
export const OUTCOME_FILE: string = `${RUN_FOLDER}/outcome.json`;

/** A ramfs with the converter, Node and its libraries. The job file is written last. */
export const RAM_FOLDER: string = `${RUN_FOLDER}/ram`;
export const JOB_FILE: string = `${RAM_FOLDER}/job.json`;
