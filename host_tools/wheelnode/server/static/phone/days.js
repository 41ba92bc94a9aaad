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
  const guessOf = (f, row, last) => {
    if (f === 0 || (f >= 58 && f < 66)) return last;
    if (f === 1) return 900000;
    if (f === 10 || f === 26) return row[8] + row[9];
    if (f === 21) return row.slice(15, 21).reduce((left, ms) => left - ms, row[2]);
    return f === 22 ? row[2] : null;
  };

  const fields = take(8);
  const widths = Array(fields).fill(0);
  const used = Array(fields).fill(false);
  const rows = [];
  const last = Array(fields).fill(0);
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
      const guess = guessOf(f, row, last[f]);
      if (guess !== null) number = signed(number);
      row[f] = (guess ?? 0) + number * (kind === 2 && isDuration(f) ? 80 : 1);
      used[f] ||= row[f] > 0;
      last[f] = row[f];
    }
  }
  return rows;
}

export const DAY_MS = 86_400_000;
const QUARTER_MS = 900_000;

/** How many of a row's fields were counted. A node fills up its older rows with zeros. */
const storedFields = (row) => Math.min(row.length, 256 - ((row[0] >> 22) & 255));

const NO_WEAR = 1024;
const NOT_WORN_MS = 47;
const sumOf = (field, rows) => rows.reduce((sum, row) => sum + row[field], 0);
const isUnworn = (rows) => !rows.some((row) => row[0] & NO_WEAR) && sumOf(NOT_WORN_MS, rows) >= sumOf(1, rows);

/** As in `analysis/measures.py`: null unless it could be told for all of the rows. */
function measured({ fields, absent_if, adds_up, divisor }, rows) {
  const isTold = (row) => !(row[0] & absent_if) && Math.max(...fields) < storedFields(row);
  if (!rows.some((row) => row[1]) || !rows.every(isTold) || isUnworn(rows)) return null;
  const values = rows.flatMap((row) => fields.map((field) => row[field]));
  return (adds_up === "max" ? Math.max(...values) : values.reduce((a, b) => a + b)) / divisor;
}

/** The seven local days up to `now`, latest first, with each of the measures. */
export function week(days, timeZone, now, measures) {
  const format = new Intl.DateTimeFormat("en", { timeZone, dateStyle: "short" });
  const dateOf = (time) => {
    const parts = Object.fromEntries(format.formatToParts(time).map((p) => [p.type, +p.value]));
    return Date.UTC(2000 + parts.year, parts.month - 1, parts.day);
  };
  const rows = new Map([0, 1, 2, 3, 4, 5, 6].map((back) => [dateOf(now) - back * DAY_MS, []]));
  for (const [day, { quarters }] of Object.entries(days)) {
    quarters?.forEach((row, q) => row && rows.get(dateOf(day * DAY_MS + q * QUARTER_MS))?.push(row));
  }
  return [...rows].map(([date, own]) => ({
    date,
    recorded_s: sumOf(1, own) / 1000,
    missing: sumOf(1, own) ? (isUnworn(own) ? "not worn" : "") : "not recorded",
    ...Object.fromEntries(measures.map((measure) => [measure.name, measured(measure, own)])),
  }));
}
