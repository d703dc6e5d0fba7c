import type { Headers } from "#core/internal/events/envelope"
import type { Message } from "#core/ports/Broker"
import type { Msg, MsgHdrs } from "@nats-io/transport-node"
import type { Pulled } from "../consumer/pull.ts"

/** The CloudEvents attributes among a message's headers. */
export const cloudHeaders = (headers: MsgHdrs | undefined): Headers | undefined => {
  const names = headers?.keys().filter((name) => /^ce-/i.test(name)) ?? []
  return names.length === 0
    ? undefined
    : Object.fromEntries(names.map((name) => [name.toLowerCase(), headers?.get(name) ?? ""]))
}

/** Whether a message is the server's note that a subject's last message has gone, or an order to publish something later. */
export const isNotice = (headers: MsgHdrs | undefined): boolean =>
  headers !== undefined && (headers.has("Nats-Marker-Reason") || headers.has("Nats-Schedule"))

const [LINE_FEED, LOWER_C, LOWER_CASE] = [0x0a, 0x63, 0x20]

/**
 * Parsing the headers of every message would cost a tenth of a catch-up, so their bytes are searched first. The client
 * does not promise that field: without it all headers are parsed, and a test fails.
 */
const mayBeCloudEvent = (message: Msg, body: Uint8Array): boolean => {
  if (!("_rdata" in message && message._rdata instanceof Uint8Array)) return true
  const whole = message._rdata
  for (let index = whole.length - body.length - 1; index > 0; index--)
    if (whole[index - 1] === LINE_FEED && ((whole[index] ?? 0) | LOWER_CASE) === LOWER_C) return true
  return false
}

/** A message as a single object. Thousands wait to be folded, and every collection of garbage copies them all. */
export class Delivered implements Message {
  readonly position: number
  readonly headers: Headers | undefined
  readonly isNotice: boolean
  readonly size: number
  readonly #buffer: ArrayBufferLike
  readonly #offset: number
  readonly #seconds: number
  readonly #nanos: number

  constructor({ message, body, sequence, seconds, nanos }: Pulled, hasNotices: boolean) {
    this.position = sequence
    this.headers = mayBeCloudEvent(message, body) ? cloudHeaders(message.headers) : undefined
    this.isNotice = hasNotices && isNotice(message.headers)
    this.size = body.length
    this.#buffer = body.buffer
    this.#offset = body.byteOffset
    this.#seconds = seconds
    this.#nanos = nanos
  }

  get body(): Uint8Array {
    return new Uint8Array(this.#buffer, this.#offset, this.size)
  }

  get stamp(): string {
    return `${this.#seconds}${`${this.#nanos}`.padStart(9, "0")}`
  }
}
