// The node's BLE protocol, version 1, over Web Bluetooth. See docs/ble-protocol.md.
const uuid = (number) => `ca05000${number}-12a3-44f6-b7ec-e8286ac4e312`;
const [SERVICE, VERSION, REQUEST, REPLY] = [1, 2, 3, 4].map(uuid);
const KINDS = { hello: 1, setClock: 7, status: 14, live: 34, days: 35, day: 36 };
const DAYS_A_REPLY = 32;
const LAST = 128;
const ATTEMPTS = 4;
const SILENCE_MS = 5000;
const CONNECT_MS = 60_000; // Time to type a passkey, on a first visit.
const WRONG_MS = 450_000;
const REDATING_MS_A_DAY = 5000;

/** Its message is for the user, and trying again would not help. */
export class Trouble extends Error {}

function crc32(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
const text = (bytes) => new TextDecoder().decode(bytes);
const dayBytes = (day) => [day & 255, day >> 8];

/** The node that was used last, where the browser remembers it, or else the user's choice. */
export async function findNode(name) {
  const known = name ? await navigator.bluetooth.getDevices?.() : [];
  const device =
    known?.find((each) => each.name === name) ??
    (await navigator.bluetooth.requestDevice({ filters: [{ services: [SERVICE] }] }));
  return new Node(device);
}

class Node {
  #request = null;
  #tag = 0;
  #hear = () => {};

  constructor(device) {
    this.device = device;
  }

  close() {
    this.#request = null;
    this.device.gatt.disconnect();
  }

  async json(kind) {
    return JSON.parse(text(await this.#ask(kind)));
  }

  /** A node whose clock was wrong answers nothing until it has moved all its days. */
  async setClock(greeting) {
    const isWrong = !greeting.clock_set || Math.abs(greeting.utc_us / 1000 - Date.now()) >= WRONG_MS;
    const busyMs = isWrong ? REDATING_MS_A_DAY * (await this.dayMarks()).size : 0;
    const now = () => {
      const bytes = new Uint8Array(8);
      viewOf(bytes).setBigInt64(0, BigInt(Date.now()) * 1000n, true);
      return bytes;
    };
    await this.#ask("setClock", now, ATTEMPTS, busyMs);
  }

  async dayMarks() {
    const marks = new Map();
    for (let first = 0; ; first = Math.max(...marks.keys()) + 1) {
      const page = viewOf(await this.#ask("days", () => dayBytes(first)));
      for (let at = 0; at < page.byteLength; at += 6) {
        marks.set(page.getUint16(at, true), page.getUint32(at + 2, true));
      }
      if (page.byteLength < 6 * DAYS_A_REPLY) return marks;
    }
  }

  packedDay(day) {
    return this.#ask("day", () => dayBytes(day));
  }

  /** Pushes a minute, or null if the mount cannot tell. */
  async cadence() {
    const live = viewOf(await this.#ask("live", () => [0], 1));
    return live.getUint16(6, true) & 1 ? null : live.getUint16(4, true) / 10;
  }

  async #ask(kind, payload = () => [], attempts = ATTEMPTS, busyMs = 0) {
    const freeAt = performance.now() + busyMs;
    for (;;) {
      if (performance.now() >= freeAt) attempts--;
      try {
        if (!this.#request) await this.#connect();
        return await this.#exchange(KINDS[kind], payload());
      } catch (error) {
        this.close();
        if (error instanceof Trouble || !attempts || performance.now() > freeAt + CONNECT_MS) throw error;
        // With Bluetooth off an attempt fails at once.
        if (performance.now() < freeAt) await new Promise((resolve) => setTimeout(resolve, 1000));
      }
    }
  }

  async #connect() {
    const timer = setTimeout(() => this.close(), CONNECT_MS); // Which makes the steps below fail.
    try {
      const service = await (await this.device.gatt.connect()).getPrimaryService(SERVICE);
      const version = await (await service.getCharacteristic(VERSION)).readValue();
      if (version.getUint8(0) !== 1) {
        throw new Trouble("This page and your sensor are of different versions. Tell the staff.");
      }
      const replies = await service.getCharacteristic(REPLY);
      replies.oncharacteristicvaluechanged = ({ target: { value } }) =>
        this.#hear(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
      await replies.startNotifications();
      this.#request = await service.getCharacteristic(REQUEST);
    } finally {
      clearTimeout(timer);
    }
  }

  async #exchange(kind, payload) {
    const tag = (this.#tag = (this.#tag + 1) % LAST);
    const parts = [];
    let timer;
    const heard = new Promise((resolve, reject) => {
      const wait = () => {
        clearTimeout(timer);
        timer = setTimeout(() => reject(new Error("the node is silent")), SILENCE_MS);
      };
      this.#hear = (part) => {
        if (part[0] % LAST !== tag) return;
        wait();
        parts.push(...part.subarray(1));
        if (part[0] >= LAST) resolve();
      };
      wait();
    });
    // A browser allows one operation at a time, so the write must end before the next begins.
    const written = this.#request.writeValueWithResponse(Uint8Array.of(kind, tag, ...payload));
    await Promise.all([written, heard]).finally(() => clearTimeout(timer));
    const sealed = Uint8Array.from(parts);
    const body = sealed.subarray(0, -4);
    if (!body.length || viewOf(sealed).getUint32(body.length, true) !== crc32(body)) {
      throw new Error("a part of the reply was lost");
    }
    if (body[0]) throw new Trouble(`Your sensor refused: ${text(body.subarray(1))}.`);
    return body.subarray(1);
  }
}
