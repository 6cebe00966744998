import { defineConfig } from "vitest/config";

const INTEROP = {
  testTimeout: 420_000,
  hookTimeout: 420_000,
  expect: { poll: { timeout: 120_000, interval: 250 } },
};
const IN_GUESTS = ["test/interop/{armhf,boot,timesyncd-boot,packages-*,clock,stand-ins-clock}.test.ts"];
const MATRIX = ["test/interop/{verdicts,clock-devices}.test.ts"];

// The limits only catch hangs: tests wait on conditions, and a busy machine is slow.
export default defineConfig({
  test: {
    coverage: { include: ["{packages,apps}/*/src/**/*.{ts,tsx}"], reporter: ["text-summary", "html"] },
    projects: [
      {
        test: {
          name: "unit",
          include: ["{packages,apps}/*/test/**/*.test.ts", "test/{e2e,fuzz,simulation}/**/*.test.ts"],
          tags: [{ name: "slow", description: "Simulations, floods and other long runs", timeout: 300_000 }],
          testTimeout: 60_000,
          hookTimeout: 60_000,
          // Many of these wait for a daemon's next poll, so there are more workers than cores.
          maxWorkers: 5,
          expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 25 } },
        },
      },
      {
        test: {
          ...INTEROP,
          name: "interop",
          include: ["test/interop/**/*.test.ts"],
          exclude: [...IN_GUESTS, ...MATRIX],
          // These mostly wait for daemons, so many run side by side.
          maxWorkers: 4,
          sequence: { groupOrder: 1 },
        },
      },
      // A guest's kernel takes all the processor that it can get, so these have the machine to themselves.
      { test: { ...INTEROP, name: "interop-guests", include: IN_GUESTS, sequence: { groupOrder: 2 } } },
      // The verdicts take half of the network's addresses. They mostly wait, which leaves a core for qemu.
      {
        test: {
          ...INTEROP,
          name: "interop-matrix",
          include: MATRIX,
          maxWorkers: 2,
          sequence: { groupOrder: 3 },
        },
      },
      {
        test: {
          name: "install",
          include: ["test/install/*.test.ts"],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
      {
        test: {
          name: "bench",
          include: ["test/bench/*.bench.ts"],
          testTimeout: 600_000,
          hookTimeout: 600_000,
          maxWorkers: 1,
        },
      },
    ],
  },
});
