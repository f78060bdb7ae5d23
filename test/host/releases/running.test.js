// The keeper and the agent of an earlier release go on running after an upgrade, and today's commands direct them.
import { join } from "node:path";
import test from "ava";
import { fileWith } from "../../support/cli.js";
import { HIDDEN_PASSWORD, mountUser, until } from "../../support/mounts.js";
import { builtRelease } from "../../support/releases/build.js";
import { RELEASES } from "../../support/releases/table.js";

for (const release of RELEASES) {
  test(`a volume that ${release.version} mounted is listed and dismounted, and its cache used and wiped`, async (t) => {
    const user = mountUser(t);
    const command = [process.execPath, join(await builtRelease(release), "bin/trackzero.js")];
    const [path, other] = [await user.volume("volume"), await user.volume("other", { password: HIDDEN_PASSWORD })];
    const mountWithRelease = () => user.expect(0, ["mount", path, "mnt", "--cache", ...user.password], { command });
    await mountWithRelease();
    fileWith(user.at("mnt"), "file", "text");
    t.like(await user.json(["list"]), [{ path, mountPoint: user.at("mnt") }]);
    await user.expect(0, ["dismount", "mnt"]);
    await user.expect(0, ["mount", path, "mnt"]);
    await user.expect(0, ["dismount", "mnt"]);
    t.deepEqual(await user.json(["wipe-cache"]), { wiped: 1 });
    await user.leftNothing();

    // Caching one more password moves them all to an agent of today's.
    await mountWithRelease();
    const [{ pid }] = user.processes("trackzero-agent");
    await user.expect(0, ["mount", other, "other-mnt", "--cache", "--password-file", user.hiddenPasswordFile]);
    await until("the old agent ends", () => user.processes("trackzero-agent").every((one) => one.pid !== pid));
    t.deepEqual(await user.json(["wipe-cache"]), { wiped: 2 });
  });
}
