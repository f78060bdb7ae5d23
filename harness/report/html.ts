// The report of `trackzero verify` as one self-contained HTML page.
import type { Snapshot, Status, StepResult } from "../recorder.js";
import type { ScenarioResult } from "../run-scenario.js";
import type { Report } from "../verify.js";
import { escapeMarkup as text } from "./escape.js";

// Should a guest's text ever get past the escaping, it can still run nothing and fetch nothing.
const POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

const STYLE = `
:root { color-scheme: light dark; --line: #8884; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: 0; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 2.5rem 0 .5rem; }
a { color: inherit; }
table { border-collapse: collapse; width: 100%; }
td { border-top: 1px solid var(--line); padding: .4rem .6rem .4rem 0; vertical-align: top; }
td:first-child { width: 7rem; }
.time { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; width: 4rem; }
.shot { width: 360px; }
.note { opacity: .75; }
.status { display: inline-block; padding: 0 .5rem; border-radius: 4px; color: #fff; font: 600 13px/1.7 system-ui, sans-serif; }
.passed { background: #1a7f37; } .failed { background: #cf222e; } .not-checked { background: #8a6100; }
img { display: block; max-width: 100%; border: 1px solid var(--line); }
.shot img { width: 360px; cursor: zoom-in; }
.shot img:focus { width: 720px; max-width: none; cursor: default; }
pre { background: #8882; padding: .75rem; max-height: 32rem; overflow: auto; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 13px; }
summary { cursor: pointer; }
`;

function badge(status: Status): string {
  return `<span class="status ${status}">${status.replace("-", " ")}</span>`;
}

function timeCell(seconds: number): string {
  return `<td class="time">${seconds.toFixed(1)} s</td>`;
}

function picture({ screen = "", screenshot }: Partial<Snapshot>): string {
  if (screenshot === undefined) return screen === "" ? "" : `<pre>${text(screen)}</pre>`;
  return `<img tabindex="0" alt="${text(screen || "The display")}" src="data:image/png;base64,${text(screenshot)}">`;
}

function stepRow(step: StepResult): string {
  const cells = `<td>${badge(step.status)}</td><td>${text(step.title)}</td>${timeCell(step.seconds)}`;
  return `<tr>${cells}<td class="shot">${picture(step)}</td></tr>`;
}

function overviewRow(result: ScenarioResult, index: number): string {
  const reason = result.message ? `<div class="note">${text(result.message.split("\n")[0] ?? "")}</div>` : "";
  const link = `<a href="#scenario-${index}">${text(result.title)}</a>`;
  return `<tr><td>${badge(result.status)}</td><td>${link}${reason}</td>${timeCell(result.seconds)}</tr>`;
}

function section(result: ScenarioResult, index: number): string {
  const log = `<details><summary>Serial log</summary><pre>${text(result.serialLog)}</pre></details>`;
  return [
    `<h2 id="scenario-${index}">${badge(result.status)} ${text(result.title)} <span class="note">(${text(result.name)})</span></h2>`,
    result.message ? `<pre>${text(result.message)}</pre>` : "",
    picture(result) && `<p>The screen at the failure:</p>${picture(result)}<p></p>`,
    `<table>${result.steps.map(stepRow).join("\n")}</table>`,
    result.serialLog && log,
  ].join("\n");
}

export function tally(report: Report): string {
  return `${report.passed} passed, ${report.failed} failed, ${report.notChecked} not checked`;
}

/** The report as one page that needs no other file and no script. */
export function htmlReport(report: Report): string {
  const title = `trackzero verify: ${text(report.subject)}`;
  const machine = report.accelerator === "kvm" ? "QEMU with KVM" : "QEMU without KVM";
  const facts = `Started ${report.startedAt}, took ${Math.round(report.seconds)} s. trackzero ${report.trackzero}, ${machine}.`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
<p><strong>${tally(report)}.</strong> <span class="note">${text(facts)}</span></p>
<table>${report.scenarios.map(overviewRow).join("\n")}</table>
${report.scenarios.map(section).join("\n")}
</html>
`;
}
