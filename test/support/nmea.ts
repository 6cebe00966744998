export function withChecksum(body) {
  const sum = Buffer.from(body, "latin1").reduce((total, byte) => total ^ byte, 0);
  return `$${body}*${sum.toString(16).toUpperCase().padStart(2, "0")}\r\n`;
}

/** A receiver's sentences for a Unix time. */
export function sentencesAt(time, { hasFix = true, talker = "GP" } = {}) {
  const [century, year, month, day, ...clock] = new Date(Math.round(time * 1000))
    .toISOString()
    .match(/\d\d/g);
  const utc = `${clock.slice(0, 3).join("")}.${clock[3]}`;
  const position = "4807.038,N,01131.000,E";
  const [status, mode] = hasFix ? "AA" : "VN";
  return {
    RMC: withChecksum(`${talker}RMC,${utc},${status},${position},0.0,0.0,${day}${month}${year},,,${mode}`),
    GGA: withChecksum(`${talker}GGA,${utc},${position},${Number(hasFix)},08,0.9,545.4,M,46.9,M,,`),
    GLL: withChecksum(`${talker}GLL,${position},${utc},${status},${mode}`),
    ZDA: withChecksum(`${talker}ZDA,${utc},${day},${month},${century}${year},00,00`),
  };
}
