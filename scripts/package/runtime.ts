// What every package holds in lib/ntpkit: Node.js, koffi and the bundles, for one architecture.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DIST, listFiles, ROOT, read, run, Tree } from "./tree.js";

/** An LTS release that needs only glibc 2.28 and libstdc++. `npm view node-linux-CPU@VERSION dist.integrity` gives the digests. */
export const NODE_VERSION = "24.24.0";

export const ARCHITECTURES = {
  amd64: {
    cpu: "x64",
    abi: "x64",
    node: {
      machine: "x86_64",
      digest:
        "sha512-xYN4A7XAcYxmqIBttSk7fqc+bJzsZoID7vOkRt0Q15P21Sjc9NdoOQWk94YYs8LQNaCUhN7P0Kz0quC7Q6+/TA==",
    },
  },
  arm64: {
    cpu: "arm64",
    abi: "arm64",
    node: {
      machine: "aarch64",
      digest:
        "sha512-pxQg6NSyNSbDkc/kp1M+AiVWL5piml+GwA7qVlho/cwdJ/7EHbxWGlyM4rnaDtsSN6opRIRQb3mt0tzoslDotQ==",
    },
  },
  // npm has no recent Node.js for 32-bit ARM, and Debian 13's has a 64-bit time_t.
  armhf: { cpu: "arm", abi: "armhf", node: undefined },
};

export type Architecture = keyof typeof ARCHITECTURES;

const KOFFI = join(ROOT, "node_modules/koffi");
const KOFFI_LOADER = ["package.json", "index.cjs", "src/koffi/index.cjs", "src/koffi/src/static.cjs"];

/** Unpacks these files of a package from the npm registry. Returns their directory. */
async function fetchPackage(
  spec: string,
  digest: string,
  files: readonly string[],
  cwd: string,
): Promise<string> {
  mkdirSync(cwd, { recursive: true });
  const name = await run("npm", ["pack", "--loglevel=error", "--prefer-offline", spec], { cwd });
  const archive = join(cwd, name.trim().split("\n").at(-1) ?? "");
  if (`sha512-${createHash("sha512").update(readFileSync(archive)).digest("base64")}` !== digest)
    throw new Error(`${spec} does not have the digest that is pinned for it`);
  await run("tar", ["-xzf", archive, "--no-same-owner", ...files.map((file) => `package/${file}`)], { cwd });
  return join(cwd, "package");
}

function lockedDigest(spec: string): string {
  const [, entry = ""] = read(ROOT, "pnpm-lock.yaml").split(`'${spec}':`);
  const digest = /integrity: ([^,}]+)/.exec(entry)?.[1];
  if (!digest) throw new Error(`pnpm-lock.yaml has no digest for ${spec}`);
  return digest;
}

/** Makes the bytecode with the packaged Node.js, directly or under qemu-user. Returns whether either worked. */
async function compile(runtime: string, machine: string): Promise<boolean> {
  const command = [join(runtime, "node"), join(ROOT, "scripts/bytecode.js"), join(runtime, "lib")];
  const emulators = [`qemu-${machine}-static`, `qemu-${machine}`];
  for (const emulator of [[], ...emulators.map((name) => [name, "-L", `/usr/${machine}-linux-gnu`])]) {
    const [file = "", ...args] = [...emulator, ...command];
    try {
      await run(file, args, { env: { NODE_OPTIONS: "" } });
      return true;
    } catch {}
  }
  return false;
}

/** Adds Node.js, and the bytecode that it makes. Returns its licence, or nothing if Debian's is used. */
async function addNode(tree: Tree, architecture: Architecture, work: string): Promise<string[]> {
  const { cpu, node } = ARCHITECTURES[architecture];
  if (!node) return [];
  const files = await fetchPackage(
    `node-linux-${cpu}@${NODE_VERSION}`,
    node.digest,
    ["bin/node", "LICENSE"],
    work,
  );
  tree.copy("node", join(files, "bin/node"));
  if (!(await compile(tree.directory, node.machine)))
    console.error(
      `package: ${architecture} gets no bytecode, and starts more slowly: qemu-user is needed to make it`,
    );
  return [`===== Node.js ${NODE_VERSION}\n\n${read(files, "LICENSE")}`];
}

/** Returns the directory to install. */
export async function assembleRuntime(architecture: Architecture, work: string): Promise<string> {
  const { cpu, abi } = ARCHITECTURES[architecture];
  const spec = `@koromix/koffi-linux-${cpu}@${JSON.parse(read(KOFFI, "package.json")).version}`;
  const binary = `linux_${abi}/koffi.node`;
  const native = await fetchPackage(spec, lockedDigest(spec), [binary], join(work, "koffi"));

  const tree = new Tree(join(work, "ntpkit"));
  for (const name of ["package.json", "bin"]) tree.copy(name, join(DIST, name));
  for (const file of listFiles(join(DIST, "lib")))
    tree.write(`lib/${file}`, file.endsWith(".cache") ? "" : readFileSync(join(DIST, "lib", file)));
  for (const file of KOFFI_LOADER) tree.copy(`node_modules/koffi/${file}`, join(KOFFI, file));
  tree.write(`node_modules/koffi/build/koffi/${binary}`, readFileSync(join(native, binary)));

  const licences = [
    read(ROOT, "LICENSE"),
    ...(await addNode(tree, architecture, join(work, "node"))),
    `===== koffi\n\n${read(KOFFI, "LICENSE.txt")}`,
    read(DIST, "LICENSES.txt"),
  ];
  tree.write("LICENSES.txt", licences.join("\n"));
  return tree.directory;
}
