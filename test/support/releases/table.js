/** Today's code must open what each of these stored, and offer all that it offered. A new release is a new row. */
export const RELEASES = [{ version: "0.1.0", commit: "2faa9701f0cede8b4933b83a0ff9bb6c73948d60" }];
