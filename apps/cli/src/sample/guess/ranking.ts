import type { Parsed } from "../message.ts"
import { snake } from "../names.ts"
import { namesOf, type Place, usable, valueAt } from "../places.ts"

/** The messages that a guess goes by. */
export type Messages = ReadonlyArray<Parsed>

/** The places that score anything, the best first. */
export const ranked = (places: ReadonlyArray<Place>, score: (place: Place) => number): Array<Place> =>
  places
    .map((place) => ({ place, points: score(place) }))
    .filter(({ points }) => points > 0)
    .toSorted((one, other) => other.points - one.points)
    .map(({ place }) => place)

/** The values in a place that can be a type or an id. */
export const valuesAt = (messages: Messages, place: Place): Array<string> =>
  messages.flatMap((message) => usable(valueAt(message, place)) ?? [])

/** A place's own name, and that with its parent's before it. */
export const spellings = (place: Place): readonly [own: string, withParent: string] => [
  snake(namesOf(place).at(-1) ?? "").replace(/^(x|ce)_/, ""),
  snake(namesOf(place).slice(-2).join(" "))
]

const ENVELOPE = /^(meta|metadata|header|headers|envelope|event|message|context|attributes|properties)$/

/** A name says less the deeper it lies in what is no envelope: `payment.type` is seldom the event's. */
export const depthIn = (place: Place): number =>
  namesOf(place)
    .slice(0, -1)
    .filter((name) => !ENVELOPE.test(snake(name))).length
