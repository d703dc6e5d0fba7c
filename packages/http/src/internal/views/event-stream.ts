import type { Next } from "#core/internal/live/live"
import { printable } from "#core/internal/text"
import { Effect, type Latch, Option, Stream } from "effect"
import { HttpServerResponse } from "effect/http"
import { expired } from "../access/jwt.ts"
import { problem, type RouteError } from "../responses.ts"

/** In milliseconds: the silence after which a comment is sent, and how long a client waits before it reconnects. */
const KEEP_ALIVE = 15_000
const RECONNECT = 1000

const HEADERS = {
  "cache-control": "no-store, no-transform",
  "x-content-type-options": "nosniff",
  // nginx would otherwise hold results back.
  "x-accel-buffering": "no",
  // A server that stops would otherwise wait for the connection after the stream has ended.
  connection: "close"
}

/** A live query that has been admitted. */
export interface Feed {
  readonly next: Next
  /** When its token expires, in milliseconds. */
  readonly expires: number
  /** Opens when the server stops. */
  readonly stopping: Latch.Latch
  readonly conceal: (error: RouteError) => Effect.Effect<RouteError>
}

/** Some text to send, and the result that the client has then; nothing if that is the end. */
type Step = readonly [text: ReadonlyArray<string>, state: Option.Option<string | undefined>]

const END: Step = [[], Option.none()]

/** JSON leaves three characters as they are at which some clients end a line. */
const event = (name: string, json: string): string =>
  `event: ${name}\ndata: ${json.replace(/[\u0085\u2028\u2029]/g, printable)}\n\n`

const endWith = (error: RouteError): Step => [[event("error", JSON.stringify(problem(error)[1]))], Option.none()]

const step = ({ next, expires, stopping, conceal }: Feed, seen: string | undefined): Effect.Effect<Step> =>
  Effect.clockWith((clock) => {
    const left = (): number => expires - clock.currentTimeMillisUnsafe()
    if (left() <= 0) return Effect.succeed(endWith(expired))
    return Effect.raceAllFirst([
      Effect.as(stopping.await, END),
      Effect.matchEffect(next(seen), {
        onSuccess: ({ json }) => Effect.succeed<Step>([[event("result", json)], Option.some(json)]),
        onFailure: (error) => Effect.map(conceal(error), endWith)
      }),
      Effect.as(Effect.sleep(Math.min(KEEP_ALIVE, left())), [[": keep-alive\n\n"], Option.some(seen)] as Step)
    ]).pipe(Effect.map((found) => (left() <= 0 ? endWith(expired) : found)))
  })

/** Results as server-sent events. The next is only taken once the last is on its way, so a slow client skips some. */
export const response = (feed: Feed): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.stream(
    Stream.paginate(undefined as string | undefined, (seen) => step(feed, seen)).pipe(
      Stream.prepend([`retry: ${RECONNECT}\n\n`]),
      Stream.map((text) => Buffer.from(text))
    ),
    { contentType: "text/event-stream; charset=utf-8", headers: HEADERS }
  )
