// Makes a command on Linux take the code for macOS and the BSDs. koffi is loaded first, to get Linux's binary.
require(require("node:fs").realpathSync.native(require.resolve("koffi")));
Object.defineProperty(process, "platform", { value: "freebsd" });
