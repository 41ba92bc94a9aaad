// A node's totals: unpacked as docs/ble-protocol.md defines, and added up into local days.
export function unpackDay(bytes) {
  let at = 0;
  const take = (count) => {
    let value = 0;
    for (; count > 0; count--, at++) {
      if (at >= 8 * bytes.length) throw new Error("the day ends early");
      value = 2 * value + ((bytes[at >> 3] >> (7 - (at & 7))) & 1);
    }
    return value;
  };
  const signed = (n) => (n % 2 ? -(n + 1) / 2 : n / 2);
  const isDuration = (f) => [2, 4, 39].includes(f) || (f >= 15 && f < 26) || (f >= 30 && f < 33);
  const guessOf = (f, row, unknown) => {
    if (f === 0) return unknown;
    if (f === 1) return 900000;
    if (f === 10 || f === 26) return row[8] + row[9];
    if (f === 21) return row.slice(15, 21).reduce((left, ms) => left - ms, row[2]);
    return f === 22 ? row[2] : null;
  };

  const fields = take(8);
  const widths = Array(fields).fill(0);
  const used = Array(fields).fill(false);
  const rows = [];
  let unknown = 0;
  for (let quarter = 0; quarter < 96; quarter++) {
    // 0: absent. 1: only the first two fields. 2: durations are in units of 80 ms. 3: in ms.
    const kind = take(2);
    const row = kind ? Array(fields).fill(0) : null;
    rows.push(row);
    if (!row) continue;
    // Fields that have been zero all day are left out, unless this bit is set.
    const whole = kind > 1 && take(1);
    let growth = 0;
    for (let f = 0; f < (kind > 1 ? fields : 2); f++) {
      if (f > 2 && !whole && !used[f]) continue;
      let zeros = 0;
      while (!take(1)) zeros++;
      const likely = widths[f] && widths[f] + growth;
      const width = likely + signed(2 ** zeros + take(zeros) - 1);
      let number = width && 2 ** (width - 1) + take(width - 1);
      if (f === 2) growth = width - widths[f];
      widths[f] = width;
      const guess = guessOf(f, row, unknown);
      if (guess !== null) number = signed(number);
      row[f] = (guess ?? 0) + number * (kind === 2 && isDuration(f) ? 80 : 1);
      used[f] ||= row[f] > 0;
    }
    unknown = row[0];
  }
  return rows;
}

export const DAY_MS = 86_400_000;
const QUARTER_MS = 900_000;
const NO_PUSHES = 1;
const NO_MEASURED_DISTANCE = 2 | 256; // A frame's estimate is only fit to show with its error.

/** The seven local days up to `now`, latest first. What cannot be told is null. */
export function week(days, timeZone, now) {
  const format = new Intl.DateTimeFormat("en", { timeZone, dateStyle: "short" });
  const dateOf = (time) => {
    const parts = Object.fromEntries(format.formatToParts(time).map((p) => [p.type, +p.value]));
    return Date.UTC(2000 + parts.year, parts.month - 1, parts.day);
  };
  const rows = new Map([0, 1, 2, 3, 4, 5, 6].map((back) => [dateOf(now) - back * DAY_MS, []]));
  for (const [day, { quarters }] of Object.entries(days)) {
    quarters?.forEach((row, q) => row && rows.get(dateOf(day * DAY_MS + q * QUARTER_MS))?.push(row));
  }
  return [...rows].map(([date, own]) => {
    const sum = (field) => own.reduce((total, row) => total + row[field], 0);
    const told = (bits, value) => (sum(1) && !own.some((row) => row[0] & bits) ? value : null);
    return {
      date,
      recorded_s: sum(1) / 1000,
      moving_s: told(0, sum(2) / 1000),
      distance_m: told(NO_MEASURED_DISTANCE, (sum(8) + sum(9)) / 1000),
      pushes: told(NO_PUSHES, sum(5)),
    };
  });
}
