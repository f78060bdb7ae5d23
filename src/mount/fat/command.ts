// How the FAT driver is started.
import { fileURLToPath } from "node:url";
import { TrackzeroError } from "../../errors.js";
import { requireTool } from "../../host/tools.js";
import { parseFatOptions } from "./options.js";

/** The number of recvmsg(2) on the 64-bit little-endian machines whose `struct msghdr` the script below packs. */
const RECVMSG: Readonly<Record<string, number>> = { x64: 47, arm64: 212, riscv64: 212, loong64: 212, ppc64: 342 };

// fusermount3 mounts, and passes the open /dev/fuse back over a socket. Node cannot receive such a descriptor,
// so Perl does, and then becomes the driver with the descriptor's number as the last argument.
const RECEIVE_AND_EXEC = `
  use Socket;
  $^F = 255;
  my ($recvmsg, $fusermount, $options, $folder, @driver) = @ARGV;
  socketpair(my $ours, my $theirs, AF_UNIX, SOCK_STREAM, 0) or die "socketpair: $!\\n";
  $ENV{_FUSE_COMMFD} = fileno $theirs;
  system($fusermount, "-o", $options, "--", $folder) == 0 or exit 1;
  close $theirs;
  my ($byte, $control) = ("\\0" x 1, "\\0" x 24);
  my $vector = pack "P Q", $byte, 1;
  my $message = pack "Q Q P Q P Q Q", 0, 0, $vector, 1, $control, 24, 0;
  syscall($recvmsg + 0, fileno $ours, $message, 0) > 0 or die "recvmsg: $!\\n";
  exec @driver, unpack "x16 l", $control;
`;

/** The command that mounts a FAT image with our own driver, and runs until it is unmounted. */
export function fatDriverCommand(image: string, mountPoint: string, options: readonly string[]): string[] {
  const recvmsg = RECVMSG[process.arch];
  if (recvmsg === undefined) throw new TrackzeroError(`FAT needs root and the kernel's driver on ${process.arch}.`);
  const { kernelOptions, settings } = parseFatOptions(options);
  const source = `fsname=${image.replace(/[\\,]/g, "\\$&")}`;
  const mountOptions = [source, "subtype=fat", "default_permissions", ...kernelOptions].join(",");
  const mounting = [String(recvmsg), requireTool("fusermount3"), mountOptions, mountPoint];
  const driver = [process.execPath, fileURLToPath(new URL("main.js", import.meta.url)), image];
  return ["perl", "-e", RECEIVE_AND_EXEC, ...mounting, ...driver, JSON.stringify(settings)];
}
