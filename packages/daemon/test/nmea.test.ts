import { difference, fromUnix } from "@ntpkit/packet";
import { describe, expect, test } from "vitest";
import { sentencesAt, withChecksum } from "../../../test/support/nmea.js";
import { NmeaReceiver } from "../src/clocks/gps/nmea-receiver.js";
import { hidePosition, parseSentence } from "../src/clocks/gps/nmea-sentence.js";

const DAY = 86_400;
const ERA = 1024 * 7 * DAY;
const unix = (text) => Date.parse(`${text}Z`) / 1000;
const NOON = unix("2036-07-18T12:00:00");
const MIDNIGHT = unix("2037-01-01T00:00:00");
const parse = (body) => parseSentence(withChecksum(body).trim());

describe("a sentence", () => {
  // Each has the fields and the precision that its maker's manual gives.
  // biome-ignore format: a table
  test.for([
    ["u-blox M8", "GNRMC,083559.00,A,4717.11437,N,00833.91522,E,0.004,77.52,091227,,,A,V", 30_959, "2027-12-09"],
    ["u-blox F9, RTK", "GNGGA,092725.20,4717.1139912,N,00833.9159034,E,4,12,0.51,499.612,M,48.0,M,1.0,0000", 34_045.2],
    ["u-blox", "GLGLL,4717.11364,N,00833.91565,E,092321.00,A,D", 33_801],
    ["u-blox", "GAZDA,082710.00,16,09,2031,00,00", 30_430, "2031-09-16"],
    ["MediaTek", "GPRMC,064951.000,A,2307.1256,N,12016.4438,E,0.03,165.48,290228,3.05,W,A", 24_591, "2028-02-29"],
    ["SiRF, NMEA 2.2", "GPRMC,161229.487,A,3723.2475,N,12158.3416,W,0.13,309.62,120598,,", 58_349.487, "1998-05-12"],
    ["SiRF", "GPZDA,181813,14,10,2033,,", 65_893, "2033-10-14"],
    ["Garmin 18x", "GPRMC,235959,A,3851.3651,N,09447.9382,W,000.0,221.9,071179,003.3,E", 86_399, "2079-11-07"],
    ["Garmin 18x", "GPGLL,3851.3651,N,09447.9382,W,000000,A", 0],
    ["BeiDou", "BDGGA,235960.00,3958.7758,N,11619.4832,E,2,08,1.0,50.1,M,-8.3,M,,", 86_400],
    ["a local zone", "GPZDA,234500,09,06,2035,-12,45", 85_500, "2035-06-09"],
  ])("of %s is read: %s", ([, body, timeOfDay, date]) => {
    expect(parse(body)).toMatchObject({ kind: "time", timeOfDay, date: date && unix(`${date}T00:00`) });
    expect(parse(body).hasFix).not.toBe(false);
  });

  test.for([
    "GPRMC,,V,,,,,,,,,,N",
    "GPRMC,235947.800,V,,,,,0.00,0.00,050180,,,N",
    ...[..."EMNS"].map((mode) => `GNRMC,083559.00,A,4717.1,N,00833.9,E,0.0,77.5,091227,,,${mode}`),
    ...["", 0, 6, 7, 8].map((quality) => `GPGGA,092725.00,4717.1,N,00833.9,E,${quality},00,99.99,,,,,,`),
    "GPGLL,,,,,092321.00,V,N",
    "GPGLL,4717.1,N,00833.9,E,092321.00,A,E",
  ])("has no fix: %s", (body) => {
    expect(parse(body).hasFix).toBe(false);
  });

  test.for([
    ...["240000", "126000", "120060", "12000", "1200001", "-12000", "120000.x", "1e1000"].map((time) => [
      `GPZDA,${time},01,01,2030,,`,
      "ZDA has an impossible time",
    ]),
    ...["00,01,2030", "29,02,2030", "01,13,2030", "01,01,0030", "1,1,2030", "01,01,"].map((date) => [
      `GPZDA,120000,${date},,`,
      "ZDA has an impossible date",
    ]),
    ["GPRMC,120000,A", "RMC has too few fields"],
  ])("is malformed: %s", ([body, reason]) => {
    expect(parse(body)).toEqual({ kind: "malformed", reason });
  });

  test("needs its checksum, in either case", () => {
    const body = "$GPGLL,4916.45,N,12311.12,W,225444,A,";
    expect(["*1D", "*1d", "*1E", "*1", ""].map((end) => parseSentence(body + end).reason)).toEqual([
      undefined,
      undefined,
      "GLL has a wrong checksum",
      "GLL has no checksum",
      "GLL has no checksum",
    ]);
  });

  test.for(["GPGSV,1,1,00", "PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30", "GPTXT,01,01,02,RMC"])(
    "of another type is ignored: %s",
    (body) => {
      expect(parse(body).kind).toBe("other");
    },
  );

  test("can hide its position", () => {
    expect(hidePosition("$GPGLL,4916.45,N,12311.12,W,225444,A,*1D")).toBe(
      "$GPGLL,____.__,N,_____.__,W,225444,A,*__",
    );
  });
});

/** A receiver's events, as offsets in ms and names of faults. The system clock is `error` seconds ahead. */
function createReceiver({ mode = 0, time2 = 0, error = 0, otherOffset = () => undefined } = {}) {
  const receiver = new NmeaReceiver({
    settings: () => ({ mode, fudge: { time2, flags: 0 } }),
    readOffsetFromOtherSources: otherOffset,
  });
  const events = [];
  function send(text, at) {
    const arrival = { instant: at - NOON, time: fromUnix(at + error) };
    for (const event of receiver.receive(Buffer.from(text, "latin1"), arrival))
      events.push(event.fault ?? Math.round(difference(event.time, event.systemTime) * 1000));
  }
  /** The sentences of each cycle arrive 100 ms apart. Returns the events since the last call. */
  function run(types, from, seconds, { shift = 0, ...options } = {}) {
    for (let time = from; time < from + seconds; time++)
      for (const [index, type] of types.split(" ").entries())
        send(sentencesAt(time + shift, options)[type], time + 0.1 * (index + 1));
    return events.splice(0);
  }
  return { send, run, events };
}

describe("a receiver", () => {
  test.for([
    ["RMC GGA GLL ZDA", 0, -100],
    ["GGA RMC", 0, -100],
    ["ZDA", 0, -100],
    ["GGA GLL RMC ZDA", 1, -300],
    ["RMC GGA GLL ZDA", 0x12, -200],
    ["RMC GGA GLL ZDA", 4, -300],
    ["RMC GGA GLL ZDA", 8, -400],
  ])("that sends %s, in mode %i, gives one reading a second across midnight", ([types, mode, delay]) => {
    for (const error of [0, -20 * 365 * DAY, 3 * DAY]) {
      const { run } = createReceiver({ mode, error });
      expect(run(types, MIDNIGHT - 10, 8, { talker: "GN" })).not.toContainEqual(expect.any(String));
      expect(run(types, MIDNIGHT - 2, 4)).toEqual(Array(4).fill(delay - error * 1000));
    }
  });

  test("has time2 added", () => {
    expect(createReceiver({ time2: 0.125 }).run("RMC", NOON, 2)).toEqual([25]);
  });

  test("at 10 Hz gives one reading a second, with its fraction", () => {
    const { send, events } = createReceiver();
    for (let time = NOON + 0.03; time < NOON + 2.95; time += 0.1) send(sentencesAt(time).RMC, time + 0.05);
    expect(events).toEqual([-50, -50]);
  });

  test("may send a byte at a time, between binary messages", () => {
    const { send, events } = createReceiver();
    for (let time = NOON; time < NOON + 5; time++)
      for (const byte of `\xb5b\x01$\n\x00\xff${sentencesAt(time).RMC}`) send(byte, time + 0.1);
    expect(events).toEqual(Array(4).fill(-100));
  });

  test.for(["GGA", "GLL"])(
    "that sends only %s needs the date from another source, or mode's trust",
    (type) => {
      expect(createReceiver({ error: 3 * DAY }).run(type, NOON, 3)).toEqual(["bad-time", "bad-time"]);
      const contradicted = createReceiver({ error: 3 * DAY, otherOffset: () => -3 * DAY });
      expect(contradicted.run(type, NOON, 2)).toEqual(["bad-time"]);
      expect(createReceiver({ mode: 262_144 }).run(type, MIDNIGHT - 2, 4)).toEqual([-100, -100, -100]);

      const offsets = [0];
      const confirmedOnce = createReceiver({ otherOffset: () => offsets.pop() });
      expect(confirmedOnce.run(type, MIDNIGHT - 2, 4)).toEqual([-100, -100, -100]);
    },
  );

  test("without a fix is not believed, even in ZDA", () => {
    const { run } = createReceiver({ mode: 8 });
    expect(run("ZDA RMC", NOON, 3, { hasFix: false })).toEqual(Array(3).fill("no-fix"));
    expect(run("ZDA", NOON + 3, 5)).toEqual([]);
    expect(run("ZDA RMC", NOON + 8, 4)).toEqual([-100, -100]);
  });

  test.for(["RMC", "GGA", "GLL"])(
    "whose %s says every fifth second that it has no fix is not believed in ZDA",
    (type) => {
      for (const mode of [0, 8]) {
        const { run } = createReceiver({ mode });
        for (const start of [NOON, NOON + 5, NOON + 10]) {
          expect(run("ZDA", start, 4)).toEqual([]);
          expect(run(`ZDA ${type}`, start + 4, 1, { hasFix: false })).toEqual(["no-fix"]);
        }
      }
    },
  );

  test("whose sentences disagree about the fix is not believed", () => {
    const { send, events } = createReceiver();
    for (let time = NOON; time < NOON + 3; time++)
      send(sentencesAt(time).GGA + sentencesAt(time, { hasFix: false }).RMC, time + 0.1);
    expect(events).toEqual(Array(3).fill("no-fix"));
  });

  test.for([-2, -1, 1])(
    "that is %i eras out is not believed, even if the system clock is years behind",
    (eras) => {
      for (const error of [0, -ERA]) {
        const events = createReceiver({ error }).run("GGA ZDA", NOON, 4, { shift: eras * ERA });
        expect(events).toEqual(Array(3).fill("wrong-era"));
      }
    },
  );

  test("gives no reading for a leap second, and no fault after it", () => {
    const { run, send } = createReceiver();
    run("ZDA", MIDNIGHT - 9, 9);
    send(withChecksum("GPZDA,235960.00,31,12,2036,00,00"), MIDNIGHT + 0.1);
    expect(run("ZDA", MIDNIGHT + 1, 3, { shift: -1 })).toEqual([-1100, -1100]);
  });

  test.for([
    ["all at once", 0],
    ["at the speed of the line", 0.15],
  ])("is not believed while old sentences arrive %s", ([, interval]) => {
    for (const secondsBefore of [0, 3]) {
      const { run, send, events } = createReceiver();
      run("RMC", NOON - secondsBefore, secondsBefore);
      for (let age = 5; age > 0; age--) send(sentencesAt(NOON + 5 - age).RMC, NOON + 5 - age * interval);
      expect(new Set(events.splice(0))).toEqual(new Set(["old-data"]));
      const offsets = run("RMC", NOON + 5, 4).filter(Number.isFinite);
      expect(new Set(offsets)).toEqual(new Set([-100]));
    }
  });

  test("whose time is stuck gives no reading", () => {
    const { send, events } = createReceiver();
    for (let time = NOON; time < NOON + 5; time++) send(sentencesAt(NOON).RMC, time);
    expect(events).toEqual([]);
  });

  test("that sends an endless line is reported, and read again afterwards", () => {
    const { send, run } = createReceiver();
    for (let time = NOON; time < NOON + 4; time++) send("\xf8".repeat(4096), time);
    expect(run("RMC", NOON + 4, 2)).toEqual(["bad-data", -100]);
  });
});
