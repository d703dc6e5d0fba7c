import type { BrokerError } from "#core/Errors"
import type { Switchboard } from "#core/ports/Broker"
import { createInbox, type Msg } from "@nats-io/transport-node"
import { Effect, FiberSet, Queue } from "effect"
import type { Connection } from "../connection/connection.ts"
import { outage, toError } from "../connection/errors.ts"

/** A node at work says so this often, and counts as gone after `SILENCE`. */
const KEEP_ALIVE = 1000
const SILENCE = 5000
const FRAME_BYTES = 32 * 1024

/** An answer is a series of frames, each starting with one of these bytes. A keep-alive is an empty `MORE`. */
const MORE = 0x2b
const LAST = 0x24

/** Requests to nodes over plain NATS subjects. */
export const make = ({ client }: Connection, prefix: string): Switchboard => {
  const send = (request: Msg, kind: number, bytes: Uint8Array = new Uint8Array()): void => {
    if (!client.isClosed()) request.respond(Buffer.concat([Uint8Array.of(kind), bytes]))
  }
  const reply = (request: Msg, answer: string): void => {
    const bytes = Buffer.from(answer)
    for (let at = 0; at < bytes.length; at += FRAME_BYTES) send(request, MORE, bytes.subarray(at, at + FRAME_BYTES))
    send(request, LAST)
  }
  const listen = Effect.fnUntraced(function* (subject: string, onMessage: (message: Msg) => void) {
    const subscribe = Effect.try({
      try: () =>
        client.subscribe(subject, { callback: (error, message) => (error === null ? onMessage(message) : undefined) }),
      catch: (error) => toError("subscribe", error)
    })
    yield* Effect.acquireRelease(subscribe, (subscription) => Effect.sync(() => subscription.unsubscribe()))
  })

  return {
    ask: Effect.fnUntraced(function* (instance, request) {
      const inbox = createInbox()
      const frames = yield* Queue.unbounded<Msg>()
      yield* listen(inbox, (message) => Queue.offerUnsafe(frames, message))
      client.publish(`${prefix}.${instance}`, request, { reply: inbox })
      const gone = (): Effect.Effect<never, BrokerError> =>
        Effect.fail(outage("The node stopped answering. Try again."))
      const parts: Array<Uint8Array> = []
      while (true) {
        const { data } = yield* Effect.timeoutOrElse(Queue.take(frames), { duration: SILENCE, orElse: gone })
        if (data.length === 0) return yield* gone()
        parts.push(data.subarray(1))
        if (data[0] === LAST) return Buffer.concat(parts).toString()
      }
    }, Effect.scoped),

    ring: Effect.ignore(Effect.try(() => client.publish(`${prefix}.outbox`))),
    onRing: (listener) => Effect.orDie(listen(`${prefix}.outbox`, listener)),

    serve: Effect.fnUntraced(function* (instance, answer) {
      const run = yield* FiberSet.makeRuntime()
      const handle = (request: Msg): Effect.Effect<void> =>
        answer(request.string()).pipe(
          Effect.raceFirst(Effect.sync(() => send(request, MORE)).pipe(Effect.delay(KEEP_ALIVE), Effect.forever)),
          Effect.map((text) => reply(request, text))
        )
      yield* Effect.orDie(listen(`${prefix}.${instance}`, (request) => run(handle(request))))
    })
  }
}
