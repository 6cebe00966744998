import { run, scratch } from "./process.js";

const NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

/** A company's root and intermediate, made by openssl. `sh` runs a script in its folder. */
export async function company() {
  const files = scratch();
  const sh = async (script, ...args) => {
    const { status, stdout, stderr } = await run("sh", ["-ec", script, "sh", ...args], { cwd: files.folder });
    if (status !== 0) throw new Error(stderr);
    return stdout;
  };
  await sh(`openssl req -x509 ${NEW_KEY} -subj /O=Example/CN=Root -keyout root.key -out root.pem -days 900
    openssl req -x509 ${NEW_KEY} -subj /O=Example/CN=Issuing -keyout issuing.key -out issuing.pem -days 800 -CA root.pem -CAkey root.key
    openssl req -x509 ${NEW_KEY} -subj /CN=Narrow -keyout narrow.key -out narrow.pem -days 50 -CA root.pem -CAkey root.key \
      -addext 'nameConstraints=critical,permitted;DNS:corp.example'`);
  const sign = (request, { by = "issuing", options = "-copy_extensions copy -days 90" } = {}) =>
    sh(`openssl x509 -req -in "$1" -CA ${by}.pem -CAkey ${by}.key ${options}`, request);
  return { ...files, sh, sign };
}
