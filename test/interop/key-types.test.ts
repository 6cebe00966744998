import { findAlgorithm, listAlgorithmNames } from "@ntpkit/symmetric";
import { beforeAll, test, vi } from "vitest";
import { family, newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { bin, ours, run, scratch, until } from "../support/process.js";

vi.setConfig({ maxConcurrency: 10 });

// A daemon has one association for each address, so a server has an address for each key.

const KEYS = listAlgorithmNames().map((type, index) => ({
  id: index + 1,
  type,
  chronyType: findAlgorithm(type).names.chrony,
  secret: (index + 17).toString(16).repeat(type === "AES256CMAC" ? 32 : 16),
}));
const CHRONY_KEYS = KEYS.filter(({ chronyType }) => chronyType);
const SUPPORTED_KEYS = {
  ours: KEYS,
  classic: KEYS.filter(({ type }) => !/^(AES256|BLAKE)/.test(type)),
  ntpsec: KEYS,
  // NTPsec relies on a default digest size for SHAKE, which OpenSSL 3.4 removed.
  ntpsec13: KEYS.filter(({ type }) => !type.startsWith("SHAKE")),
  chrony: CHRONY_KEYS,
  chrony13: CHRONY_KEYS,
};
const NTPSEC_TYPES = { AES128CMAC: "AES-128", AES256CMAC: "AES-256" };
const files = scratch();

function writeKeyConfig(kind) {
  const lines = SUPPORTED_KEYS[kind].map(({ id, type, chronyType, secret }) =>
    family(kind) === "chrony"
      ? `${id} ${chronyType} HEX:${secret}\n`
      : `${id} ${(family(kind) === "ntpsec" && NTPSEC_TYPES[type]) || type} ${secret}\n`,
  );
  const file = files.write(kind, lines.join(""));
  return family(kind) === "chrony"
    ? `keyfile ${file}\n`
    : `keys ${file}\ntrustedkey ${SUPPORTED_KEYS[kind].map(({ id }) => id).join(" ")}\n`;
}
const KEY_CONFIGS = Object.fromEntries(
  Object.keys(SUPPORTED_KEYS).map((kind) => [kind, writeKeyConfig(kind)]),
);

const addressFor = (host, id) => `198.18.${host.name.slice(1)}.${id}`;

async function newHostWithAddresses(ids) {
  const host = await newHost();
  const batch = ids.map((id) => `addr add ${addressFor(host, id)}/16 dev eth0\n`).join("");
  await host.run("ip", ["-batch", host.write("addresses", batch)]);
  return host;
}

const servers = {};
beforeAll(() =>
  Promise.all(
    Object.keys(SUPPORTED_KEYS).map(async (kind) => {
      servers[kind] = await startServer(
        kind,
        KEY_CONFIGS[kind],
        await newHostWithAddresses(KEYS.map(({ id }) => id)),
      );
    }),
  ),
);

/** Starts a client, and waits until it has an authenticated reply for each key. Returns the key types and the client. */
async function reachWithEachKey(kind, server, keys, options = "") {
  const lines = keys.map(({ id }) => `server ${addressFor(server, id)} iburst key ${id} ${options}\n`);
  const client = await startDaemon(
    kind,
    KEY_CONFIGS[kind] + lines.join(""),
    await newHostWithAddresses([254]),
  );
  const [command, args, column] =
    family(kind) === "chrony"
      ? [kind.replace("chrony", "chronyc"), ["-n", "sources"], 4]
      : ["classic-ntpq", ["-pn"], 6];
  let reached = [];
  const hasAll = async () => {
    const rows = (await client.run(peer(command), args)).stdout.split("\n");
    const isReached = (address) =>
      rows.some((row) => row.includes(`${address} `) && Number(row.trim().split(/ +/)[column]) > 0);
    reached = keys.filter(({ id }) => isReached(addressFor(server, id)));
    return reached.length === keys.length;
  };
  await until(
    hasAll,
    () =>
      `${listTypes(keys.filter((key) => !reached.includes(key)))}:\n${client.daemon.stdout}${client.daemon.stderr}`,
    60,
  );
  return { types: listTypes(reached), client };
}

const listTypes = (keys) => keys.map(({ type }) => type);

const FORMATS = ["classic", "ntpsec", "chrony"];
const PEERS = [...FORMATS, "ntpsec13", "chrony13"];

test.concurrent.for(PEERS)(
  "%s authenticates our daemon with every key type that it supports",
  async (kind, { expect }) => {
    expect((await reachWithEachKey(kind, servers.ours, SUPPORTED_KEYS[kind])).types).toEqual(
      listTypes(SUPPORTED_KEYS[kind]),
    );
  },
);

test.concurrent.for(
  PEERS.flatMap((kind) => [
    [kind, 4],
    [kind, 3],
  ]),
)(
  "our daemon and sntp authenticate %s with every key type that it supports, in NTP version %i",
  async ([kind, version], { expect }) => {
    const keys = SUPPORTED_KEYS[kind];
    const { types, client } = await reachWithEachKey("ours", servers[kind], keys, `version ${version}`);
    expect(types).toEqual(listTypes(keys));
    await client.daemon.stop();
    for (const { id, type } of keys) {
      const args = [
        "-o",
        `${version}`,
        "-a",
        `${id}`,
        "-k",
        files.path("ours"),
        addressFor(servers[kind], id),
      ];
      expect(await client.run(bin("sntp"), args), type).toMatchObject({ status: 0 });
    }
  },
);

/** Generates keys, and converts each through every format that can hold it, ending with the format of `kind`. */
async function convertThroughAllFormats(kind, keys) {
  const directory = scratch();
  const original = directory.path("original");
  for (const { type } of KEYS) await ours("ntp-keygen", ["--add", "--type", type, "--keys", original]);
  const convert = async (from, to, ids, format) => {
    const { stdout: input } = await ours("ntp-keygen", [
      "--keys",
      from,
      "--extract",
      ids.join(),
      "--format",
      format,
    ]);
    await ours("ntp-keygen", ["--keys", to, "--import", "-"], { input });
    return input;
  };
  const supportingDaemons = (key) => FORMATS.filter((each) => SUPPORTED_KEYS[each].includes(key)).join();
  const groups = [...new Set(keys.map(supportingDaemons))].map((daemons) =>
    keys.filter((key) => supportingDaemons(key) === daemons),
  );
  const lines = [];
  for (const [index, group] of groups.entries()) {
    const formats = [
      ...FORMATS.filter((each) => each !== kind && SUPPORTED_KEYS[each].includes(group[0])),
      kind,
    ];
    const path = (step) => (step < 0 ? original : directory.path(`${index}-${step}.${formats[step]}`));
    for (const [step, format] of formats.entries())
      lines[index] = await convert(
        path(step - 1),
        path(step),
        group.map(({ id }) => id),
        format,
      );
  }
  return { original, file: directory.write("converted", lines.join("")) };
}

const buildKeyConfigForFile = (kind, file) =>
  family(kind) === "chrony" ? `keyfile ${file}` : `keys ${file}\ntrustedkey (1 ... 30)`;
const acceptsKey = async (server, file, id) =>
  (await ours("sntp", ["-t", "3", "-k", file, "-a", `${id}`, server.address])).status === 0;

test.concurrent.for(PEERS)(
  "%s accepts each key after conversion through every format",
  async (kind, { expect }) => {
    const { original, file } = await convertThroughAllFormats(family(kind), SUPPORTED_KEYS[kind]);
    const server = await startServer(kind, buildKeyConfigForFile(kind, file));
    for (const { id, type } of SUPPORTED_KEYS[kind])
      expect(await acceptsKey(server, original, id), type).toBe(true);
  },
);

const HEX = "5f1c9a0e77d34b28c6e1a09b3d58f472";
const EDGE_CASE_FILES = {
  "chrony.keys": `; a\n! b\n1 ticktock\n2 MD5 tock#tick\n3 SHA1 ${HEX}\n4 MD5 a-text-of-over-twenty-characters\r\n5 MD5 #a\n6 AES128 sixteen-letters!\n70000 SHA1 HEX:${HEX}\n`,
  "ntp.keys": `1 md5 a#b\n2 SHA1 ${HEX}\n3 MD5 ASCII:abc\n4 AES-128 ${HEX}\n5 MD5 abc\r\n6 CMAC ${HEX}\n7 MD5 é\n8 SHA256 ${HEX}${HEX}aa\n`,
  "ntp.keys.rejected": `1 MD5 abc\n2 SHA256 HEX:${HEX}\n`,
};

test.concurrent.for(PEERS.flatMap((kind) => Object.keys(EDGE_CASE_FILES).map((name) => [kind, name])))(
  "--inspect predicts which keys %s loads from %s",
  async ([kind, name], { expect }) => {
    const file = scratch().write(name, EDGE_CASE_FILES[name]);
    const [{ entries, daemons }] = JSON.parse(
      (await ours("ntp-keygen", ["--inspect", "--json", file])).stdout,
    ).files;
    const server = await startServer(kind, buildKeyConfigForFile(kind, file));
    const accepted = await Promise.all(
      entries.map(async ({ id }) => ((await acceptsKey(server, file, id)) ? id : [])),
    );
    expect(accepted.flat()).toEqual(daemons[family(kind)].loaded);
    if (name.startsWith(family(kind))) expect(accepted).toEqual([1, 2, 3, 4, 5, 6, 70_000]);
  },
);

const LONG_SECRET = `${HEX}${HEX}0123456789abcdef${HEX}`;
const LONG_KEY_FILES = {
  ntpd: files.write("long-ntp.keys", `1 SHA1 ${LONG_SECRET}\n`),
  // Like NTP 4.2.8p18, chrony uses the whole secret.
  chrony: files.write("long-chrony.keys", `1 SHA1 HEX:${LONG_SECRET}\n`),
};

test.concurrent.for(["classic", "ntpsec13", "chrony13"])(
  "a key of more than 32 bytes works both ways with %s",
  async (kind, { expect }) => {
    const ourConfig = buildKeyConfigForFile("ours", LONG_KEY_FILES.ntpd);
    const config = buildKeyConfigForFile(kind, LONG_KEY_FILES[family(kind)] ?? LONG_KEY_FILES.ntpd);
    const [server, ourServer] = await Promise.all([
      startServer(kind, config),
      startServer("ours", ourConfig),
    ]);
    expect(await acceptsKey(server, LONG_KEY_FILES.ntpd, 1)).toBe(true);
    const clients = await Promise.all([
      startDaemon("ours", `${ourConfig}\nserver ${server.address} iburst key 1`),
      startDaemon(kind, `${config}\nserver ${ourServer.address} iburst key 1`),
    ]);
    for (const client of clients) {
      const readPeers = async () => (await client.run(bin("ntpq"), ["-pn"])).stdout;
      await until(async () => / u +\S+ +\d+ +[1-9]/.test(await readPeers()), "a signed reply", 60);
    }
  },
);

test.concurrent("sntp signs with SHAKE keys on Debian's Node.js, whose OpenSSL has no default size for them", async ({
  expect,
}) => {
  for (const { id, type } of KEYS.filter(({ type }) => type.startsWith("SHAKE"))) {
    const args = [bin("sntp"), "-a", `${id}`, "-k", files.path("ours"), servers.classic.address];
    expect(await run(peer("node13"), args), type).toMatchObject({ status: 0, stderr: "" });
  }
});
