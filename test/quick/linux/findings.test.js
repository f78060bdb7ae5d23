import test from "ava";
import { parseFindings, refuseObstacles } from "../../../dist/src/system/linux/findings.js";
import { runWith } from "../../support/linux-shell.js";

const reportOf = (script) => runWith(["findings.sh"], `exec 3>&1; report version 1; ${script}; report complete yes`);

test("what the scripts report is read back, and obstacles become one refusal", (t) => {
  const findings = parseFindings(
    reportOf(`report name "Some Linux 1"; report generator dracut; report root-partition 5; report partition 1
      report partition 5; obstacle "No room." "Make room."; obstacle "No module." "Install one."`),
  );
  t.like(findings, { name: "Some Linux 1", generator: "dracut", rootPartition: 5, partitionsInUse: [1, 5] });
  const refusal = t.throws(() => refuseObstacles(findings), { name: "RefusedError" });
  t.like(refusal, { kind: "refused", reason: "No room. No module.", remedy: "Make room.\nInstall one." });
});

test("an image's report cannot carry terminal escapes or impossible values", (t) => {
  const findings = parseFindings("version\t1\r\nname\ta\x1b[2Jb\ngenerator\tother\nroot-partition\t-1\ncomplete\n");
  t.like(findings, { name: "a[2Jb", generator: undefined, rootPartition: undefined });
});

test("a report that breaks off is no clean bill of health", (t) => {
  t.throws(() => parseFindings("version\t1\nname\tLinux\n"), { message: /incomplete/ });
});
