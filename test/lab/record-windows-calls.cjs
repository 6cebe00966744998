// Prints the arguments of the calls that set Windows's clock. Wine refuses SetSystemTime, so with GRANT=1 the
// call is left out, and reported as a success.
const { realpathSync, writeSync } = require("node:fs");

const koffi = require(realpathSync.native(require.resolve("koffi")));
const { load } = koffi;
const report = (call) => writeSync(2, `call ${JSON.stringify(call)}\n`);

const WRAPPERS = {
  SetSystemTime: (call) => (time) => {
    report({ name: "SetSystemTime", time: [...time], at: Date.now() });
    return process.env.GRANT ? 1 : call(time);
  },
  AdjustTokenPrivileges:
    (call) =>
    (...args) => {
      const result = call(...args);
      const privileges = [0, 4, 8, 12].map((offset) => args[2].readUInt32LE(offset));
      report({ name: "AdjustTokenPrivileges", privileges, result });
      return result;
    },
};

koffi.load = (path) => {
  const library = load(path);
  return {
    func(prototype) {
      const call = library.func(prototype);
      return WRAPPERS[/(\w+)\(/.exec(prototype)[1]]?.(call) ?? call;
    },
  };
};
