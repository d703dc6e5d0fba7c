import type { BrokerError } from "#core/Errors"
import { createInbox, type Msg, nanos } from "@nats-io/transport-node"
import { Effect, type Scope } from "effect"
import type { Connection } from "../connection/connection.ts"
import { outage, toError } from "../connection/errors.ts"

/** What one request asks for. The next follows only when the receiver has room. */
const PULL_MESSAGES = 1500
const PULL_BYTES = 4 * 1024 * 1024
const PULL_EXPIRY = 30_000
const MISSED_HEARTBEATS = 3
/** A message with what its reply subject says about it. */
export interface Pulled {
  readonly message: Msg
  readonly body: Uint8Array
  readonly sequence: number
  /** When the stream stored it. */
  readonly seconds: number
  readonly nanos: number
  /** How many more the consumer had at the time. */
  readonly pending: number
}

/** Takes what a consumer delivers. After `fail`, nothing more is called. */
export interface Receiver {
  hasRoom(): boolean
  receive(pulled: Pulled): void
  /** The consumer has delivered all that it wants up to this stream sequence. */
  idle(sequence: number): void
  fail(error: BrokerError): void
}

/** What to pull from. The consumer must be new, and have no other reader. */
export interface Source {
  readonly stream: string
  readonly consumer: string
  readonly heartbeat: number
}

/** Where the numbers of a reply subject begin. Its short form has no domain and no account. */
const lengthOfNames = (reply: string): number => {
  const tokens = reply.split(".")
  return tokens.slice(0, tokens.length === 9 ? 4 : 6).join(".").length + 1
}

const numberIn = (text: string, from: number, to: number): number => {
  let number = 0
  for (let index = from; index < to; index++) number = number * 10 + text.charCodeAt(index) - 0x30
  return number
}

/**
 * Pulls from a consumer with backpressure, and fails on anything that may have cost a message. The client
 * library offers neither: its callback mode has no backpressure, and it only mentions a deleted consumer.
 * Gives a function to call when the receiver has made room.
 */
export const start = Effect.fnUntraced(function* (
  { client, onBreak }: Connection,
  { stream, consumer, heartbeat }: Source,
  receiver: Receiver
): Effect.fn.Return<() => void, BrokerError, Scope.Scope> {
  const inbox = createInbox()
  const maxBytes = Math.max(PULL_BYTES, (client.info?.max_payload ?? 0) + 65_536)
  let open: { readonly subject: string; messages: number; bytes: number } | undefined
  let requests = 0
  let delivered = 0
  /** Every reply subject of a consumer starts with the same names. */
  let skipped: number | undefined
  let silence = 0
  let stopped = false

  const fail = (reason: string): void => {
    if (stopped) return
    stopped = true
    receiver.fail(outage(`Reading stream ${stream} broke off: ${reason}`))
  }

  const request = (): void => {
    if (stopped || open !== undefined || !receiver.hasRoom()) return
    if (client.isClosed()) return fail("the connection is closed")
    open = { subject: `${inbox}.${++requests}`, messages: PULL_MESSAGES, bytes: maxBytes }
    silence = 0
    const body = {
      batch: PULL_MESSAGES,
      max_bytes: maxBytes,
      expires: nanos(PULL_EXPIRY),
      idle_heartbeat: nanos(heartbeat)
    }
    client.publish(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`, JSON.stringify(body), { reply: open.subject })
  }

  const next = (): void => {
    open = undefined
    request()
  }

  const onStatus = ({ subject, headers }: Msg): void => {
    if (subject !== open?.subject || headers === undefined) return
    if (headers.code === 100) {
      if (Number(headers.get("Nats-Last-Consumer")) !== delivered) return fail("a delivery was lost")
      return receiver.idle(Number(headers.get("Nats-Last-Stream")))
    }
    if (headers.code === 408 || /MaxBytes|Batch Completed/i.test(headers.description)) return next()
    fail(headers.code === 503 ? "its consumer is gone" : headers.description.toLowerCase())
  }

  const onMessage = (message: Msg, reply: string): void => {
    // $JS.ACK.[<domain>.<account>.]<stream>.<consumer>.<count>.<sequence>.<delivery>.<stamp>.<pending>
    skipped ??= lengthOfNames(reply)
    const sequence = reply.indexOf(".", skipped) + 1
    const delivery = reply.indexOf(".", sequence) + 1
    const stamp = reply.indexOf(".", delivery) + 1
    const pending = reply.indexOf(".", stamp) + 1
    if (numberIn(reply, delivery, stamp - 1) !== ++delivered) return fail("a delivery was lost")
    const end = reply.indexOf(".", pending)
    receiver.receive({
      message,
      body: message.data,
      sequence: numberIn(reply, sequence, delivery - 1),
      seconds: numberIn(reply, stamp, pending - 10),
      nanos: numberIn(reply, pending - 10, pending - 1),
      pending: numberIn(reply, pending, end === -1 ? reply.length : end)
    })
    if (open === undefined) return
    open.messages--
    open.bytes -= "size" in message && typeof message.size === "function" ? message.size() : message.data.length
    if (open.messages === 0 || open.bytes <= 0) next()
  }

  const subscribe = (): (() => void) => {
    const subscription = client.subscribe(`${inbox}.*`, {
      callback: (error, message) => {
        if (error !== null) return fail(error.message)
        if (stopped) return
        silence = 0
        const { reply } = message
        if (reply === undefined || reply === "") onStatus(message)
        else onMessage(message, reply)
      }
    })
    const forget = onBreak(() => fail("the connection was interrupted"))
    return () => {
      stopped = true
      forget()
      subscription.unsubscribe()
    }
  }

  yield* Effect.acquireRelease(Effect.try({ try: subscribe, catch: (error) => toError("subscribe", error) }), (close) =>
    Effect.sync(close)
  )
  // Counts turns instead of time, so that a pause of this process is not taken for the server's silence.
  const watchdog = (): void => {
    if (open !== undefined && ++silence > MISSED_HEARTBEATS) fail("the server sent no heartbeat")
  }
  yield* Effect.acquireRelease(
    Effect.sync(() => setInterval(watchdog, Math.max(heartbeat, 1000))),
    (timer) => Effect.sync(() => clearInterval(timer))
  )
  request()
  return request
})
