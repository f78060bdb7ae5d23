import test from "ava";
import { runWith } from "../../support/linux-shell.js";

const FILES = ["archive.sh", "initramfs.sh"];
const words = (variables) => runWith(FILES, `echo ${variables}`).trim().split(" ");

const FROM_DRACUT = [
  ...words("$BOOT_SCRIPTS").map((name) => `/usr/lib/trackzero/boot/${name}`),
  ...words("$BOOT_TOOLS $COMMON_TOOLS initqueue").map((name) => `/usr/bin/${name}`),
  ...["dm-mod", "dm-crypt", "xts", "serpent_generic"].map((name) => `/usr/lib/modules/none/${name}.ko.xz`),
  ...[
    "pre-udev/00-trackzero-capture",
    "initqueue/settled/00-trackzero-map",
    "initqueue/finished/00-trackzero-mapped",
  ].map((name) => `/var/lib/dracut/hooks/${name}.sh`),
  ...["pre-udev", "initqueue"].map((name) => `/usr/lib/systemd/system/dracut-${name}.service`),
  "/usr/lib/udev/rules.d/95-dm-notify.rules",
];
const SIGNS_OF_DRACUT = ["/usr/lib/dracut-lib.sh", "/usr/lib/systemd/systemd"];

function faultsOf(paths) {
  const listing = [...SIGNS_OF_DRACUT, ...paths].join("\n");
  return runWith(FILES, 'CIPHER=serpent-aes LISTING=$1; find_faults none || printf %s "$FAULTS"', listing);
}

test("an initramfs that lacks any one thing that unlocking needs has that one fault", (t) => {
  t.is(faultsOf(FROM_DRACUT), "");
  for (const path of FROM_DRACUT) t.regex(faultsOf(FROM_DRACUT.filter((other) => other !== path)), /^no [^,]+$/, path);
});

test("an initramfs must not wait for a mapping by its name", (t) => {
  const unit = "/etc/systemd/system/initrd.target.wants/dev-mapper-trackzero1.device";
  t.regex(faultsOf([...FROM_DRACUT, unit]), /gone after decrypting/);
});
