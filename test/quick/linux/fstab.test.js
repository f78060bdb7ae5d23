import test from "ava";
import { runWith } from "../../support/linux-shell.js";

test("fstab is read with comments, escaped spaces and no final line end", (t) => {
  const fstab = "# root\n\n  UUID=1 / ext4 ro,x 0 1\nLABEL=a\\040b\\0401\t/my\\040files xfs defaults";
  const script = 'show() { echo "$1|$2|$3|$4"; }; printf %s "$1" | each_fstab_entry /dev/stdin show';
  t.is(runWith(["fstab.sh"], script, fstab), "UUID=1|/|ext4|ro,x\nLABEL=a b 1|/my files|xfs|defaults\n");
});
