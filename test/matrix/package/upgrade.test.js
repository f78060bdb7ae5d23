// A system that an earlier release left half encrypted goes on by itself, with no trackzero command after the upgrade.
import { copyFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import test from "ava";
import { execa } from "execa";
import { ORDER_FILE, SERVICE, UNITS_FOLDER } from "../../../dist/src/system/live/paths.js";
import { nodeArchive } from "../../../dist/vm-images/node-payload.js";
import { trackzero } from "../../support/cli.js";
import { buildDeb } from "../../support/deb.js";
import { extract, fsckComplaints, PASSWORD, ROOT_OFFSET } from "../../support/live/guest.js";
import { APT, MEDIA, packageGuest } from "../../support/live/package-guest.js";
import { builtRelease } from "../../support/releases/build.js";
import { RELEASES } from "../../support/releases/table.js";

const NPM_COPY = "/usr/local/lib/node_modules/trackzero";
const UNIT = `${UNITS_FOLDER}/${SERVICE}`;

for (const release of RELEASES) {
  test.serial(`what ${release.version} began goes on under a newer npm copy, and then the package`, async (t) => {
    t.timeout(60 * 60_000);
    let media;
    const guest = await packageGuest(t, async (files) => {
      media = files;
      const earlier = await import(pathToFileURL(join(await builtRelease(release), "dist/vm-images/node-payload.js")));
      copyFileSync(await earlier.nodeArchive(), join(files, "earlier.tar"));
      copyFileSync(await nodeArchive(), join(files, "today.tar"));
      renameSync(await buildDeb(files), join(files, "today.deb"));
    });

    await guest.switchOn();
    await guest.mountMedia();
    await guest.shell(`tar -xf ${MEDIA}/earlier.tar -C / && cp ${MEDIA}/data /root`);
    t.is(await guest.shell("trackzero --version"), release.version);
    const encrypt = "system encrypt /dev/sda --rescue-iso /root/rescue.iso --pim 1 --stop-at 45";
    await guest.trackzero(encrypt, { password: PASSWORD });
    await guest.vm.reboot();
    await guest.unlock();
    await guest.mountMedia();
    await guest.waitForStatus("the boundary to enter root", ({ encryptedBytes }) => encryptedBytes > ROOT_OFFSET);
    await guest.waitForService();
    await guest.trackzero("system resume /dev/sda --rate 512K --background");
    const earlierUnit = await guest.shell(`cat ${UNIT}`);
    guest.note(`${release.version} is half way`);

    // The files change under the running converter, as with npm. Its units and its initramfs stay the release's.
    await guest.shell(`rm -r ${NPM_COPY} && tar -xf ${MEDIA}/today.tar -C / ${NPM_COPY.slice(1)} && sync`);
    t.not(await guest.shell("trackzero --version"), release.version);
    await guest.expectProgress();
    await guest.cutPowerAndStart();
    await guest.expectProgress();
    t.is(await guest.shell(`cat ${UNIT}`), earlierUnit);
    guest.note("today's npm copy goes on");

    await guest.shell(`${APT} install ${MEDIA}/today.deb`);
    await guest.shell(`rm -r ${NPM_COPY} /usr/local/bin/node /usr/local/bin/trackzero`);
    await guest.expectProgress();
    t.like(await guest.status(), { state: "encrypting" });
    guest.note("the package goes on");

    // The low rate has kept the conversion from ending early. The rest of the order stays as the release wrote it.
    await guest.shell(`sed -i 's/"bytesPerSecond":[0-9]*/"bytesPerSecond":1000000000/' ${ORDER_FILE} && sync`);
    await guest.cutPowerAndStart();
    const { scopeOffset } = await guest.waitForStatus("the end", ({ state }) => state === "encrypted");
    await guest.waitForService();
    await guest.shell(`[ ! -e ${ORDER_FILE} ] && [ -z "$(dpkg --verify | grep -v ^missing | grep -v ' c /')" ]`);
    await guest.vm.powerOff();
    guest.note("encrypted");

    const exported = join(guest.folder, "exported.img");
    const exporting = ["volume", "export", guest.path, "--system", "-o", exported, "--password-file", "-"];
    t.like(await trackzero(exporting, { input: PASSWORD }), { exitCode: 0 });
    t.is(await fsckComplaints(exported, ROOT_OFFSET - scopeOffset), "");
    const now = await extract(exported, ROOT_OFFSET - scopeOffset, ["/root"], join(guest.folder, "now"));
    await t.notThrowsAsync(execa("cmp", [join(media, "data"), join(now, "root/data")]));
  });
}
