import * as Time from "#core/internal/events/time"
import { Predicate } from "effect"
import { groupBy, share } from "./groups.ts"
import type { Parsed } from "./message.ts"
import { isTimeName, looksLikeId, snake, words } from "./names.ts"
import { namesOf, type Place, usable, valueAt } from "./places.ts"
import { isSecretName, isSecretValue } from "./secrets.ts"

// Where messages keep their type, id and time. Each place gets a score, and one that scores nothing is never taken.

/** The most event types that are told apart. */
export const MAX_TYPES = 200
const MAX_ID_PLACES = 4

type Messages = ReadonlyArray<Parsed>

const ranked = (places: ReadonlyArray<Place>, score: (place: Place) => number): Array<Place> =>
  places
    .map((place) => ({ place, points: score(place) }))
    .filter(({ points }) => points > 0)
    .toSorted((one, other) => other.points - one.points)
    .map(({ place }) => place)

const valuesAt = (messages: Messages, place: Place): Array<string> =>
  messages.flatMap((message) => usable(valueAt(message, place)) ?? [])

/** A place's own name, and that with its parent's before it. */
const spellings = (place: Place): readonly [own: string, withParent: string] => [
  snake(namesOf(place).at(-1) ?? "").replace(/^(x|ce)_/, ""),
  snake(namesOf(place).slice(-2).join(" "))
]

const ENVELOPE = /^(meta|metadata|header|headers|envelope|event|message|context|attributes|properties)$/

/** A name says less the deeper it lies in what is no envelope: `payment.type` is seldom the event's. */
const depthIn = (place: Place): number =>
  namesOf(place)
    .slice(0, -1)
    .filter((name) => !ENVELOPE.test(snake(name))).length

const typeNameScore = (place: Place): number => {
  const [own, withParent] = spellings(place)
  const explicit = /(^|_)(event|evt|message|msg|detail)_?(type|name|kind|key)$/
  if (explicit.test(own) || explicit.test(withParent)) return 5
  if (/^(type|event|evt)$/.test(own) || (place.in === "header" && /(?<!content)_(type|event)$/.test(own))) return 3
  return /^(kind|action|op|operation|verb|command|topic|typename|class)$/.test(own) ? 2 : 0
}

const isVerb = (value: string): boolean =>
  /[a-z]{2}ed$|^(create|update|delete|insert|remove|add|start|stop|open|close|cancel|paid|sent|sold|lent|built|done|won|lost|left|login|logout|click|view)$/.test(
    words(value).at(-1) ?? ""
  )

const keysOf = (value: unknown, depth: number): string =>
  Predicate.isObject(value) && depth > 0
    ? Object.keys(value)
        .toSorted()
        .map((key) => `${key}(${keysOf(value[key], depth - 1)})`)
        .join()
    : ""

/** The chance that two different messages of one group have different keys. A true type makes it small. */
const disorder = (groups: ReadonlyArray<ReadonlyArray<string>>): number => {
  const pairs = ({ length }: ReadonlyArray<string>): number => length * (length - 1)
  const all = groups.reduce((sum, group) => sum + pairs(group), 0)
  const alike = groups.flatMap((group) => groupBy(group, (keys) => keys)).reduce((sum, [, same]) => sum + pairs(same), 0)
  return all === 0 ? Number.NaN : 1 - alike / all
}

/** Where messages say what kind of event they are, if they do. */
export const guessType = (messages: Messages, places: ReadonlyArray<Place>): Place | undefined => {
  const keyed = messages.map((message) => ({ message, keys: keysOf(message.body, 2) }))
  const before = disorder([keyed.map(({ keys }) => keys)])
  return ranked(places, (place) => {
    const values = valuesAt(messages, place)
    const distinct = [...new Set(values)]
    if (values.length * 2 < messages.length || distinct.length > MAX_TYPES) return 0
    const [named, verbs] = [typeNameScore(place), share(distinct, isVerb)]
    if (distinct.some(isSecretValue) || (named < 5 && namesOf(place).some(isSecretName))) return 0
    if (named === 0 && (share(distinct, looksLikeId) > 0.5 || distinct.some((value) => value.length > 100))) return 0
    const groups = groupBy(keyed, ({ message }) => usable(valueAt(message, place)))
    const explained = 1 - disorder(groups.map(([, group]) => group.map(({ keys }) => keys))) / before || 0
    const evidence = 2 * verbs + 2 * Math.max(0, explained)
    // A field of any other name has to show by its values and by the keys beside it that it is the type.
    const needed = place.in === "subject" ? 0.8 : 1.8
    if (named === 0 && evidence < needed) return 0
    const base = named > 0 ? Math.max(0.5, named - 1.5 * depthIn(place)) : place.in === "subject" ? 1 : 0
    return ((base + evidence) * values.length) / messages.length / (distinct.length === 1 ? 3 : 1)
  })[0]
}

const NOT_AN_ENTITY = /(^|_)(event|evt|message|msg|correlation|causation|trace|span|request|delivery|idempotency|tx)_?(id|uuid|key)$|^nats_/

const idNameScore = (place: Place, topics: ReadonlySet<string>): number => {
  const [own, withParent] = spellings(place)
  if (NOT_AN_ENTITY.test(own) || NOT_AN_ENTITY.test(withParent)) return 0
  if (/(^|_)(aggregate|entity|stream|partition)_?(id|key)$/.test(withParent) || /^(aggregate|entity)$/.test(own)) return 8
  const isTopic = words(withParent).some((word) => topics.has(word) || topics.has(`${word}s`))
  if (/(^|_)(id|uuid|guid)$/.test(own)) return isTopic ? 5 : /(^|_)(tenant|org|meta|metadata)_/.test(withParent) ? 1 : 2.5
  if (/^(key|subject|sku|serial|ref)$/.test(own)) return 2
  return topics.has(own) || topics.has(`${own}s`) || (isTopic && /_(no|number|ref|key|code)$/.test(own)) ? 2 : 0
}

/** Where messages say what they are about, in the order to try. Together the places may still miss some messages. */
export const guessIds = (
  messages: Messages,
  places: ReadonlyArray<Place>,
  type: Place | undefined,
  stream: string
): Array<Place> => {
  const types = new Set(type === undefined ? [] : valuesAt(messages, type))
  const topics = new Set([stream, ...types, ...(messages[0]?.tokens.slice(0, 2) ?? [])].flatMap(words))
  const candidates = ranked(places, (place) => {
    const named = place.in === "subject" ? 1 : idNameScore(place, topics)
    const values = place === type || named === 0 ? [] : valuesAt(messages, place)
    const distinct = [...new Set(values)]
    if (distinct.length === 0) return 0
    const coverage = values.length / messages.length
    if (place.in === "subject") {
      const ids = share(distinct, looksLikeId)
      if ((distinct.length === 1 && ids === 0) || (ids < 0.5 && distinct.some((value) => types.has(value)))) return 0
      return (1.5 + 2.5 * ids + distinct.length / values.length) * coverage * (distinct.length === 1 ? 0.2 : 1)
    }
    // A value that never comes twice is more likely the message's own id, and one that never changes a setting.
    const isTelling = distinct.length > 1 && distinct.length < values.length
    return (named - 0.1 * depthIn(place)) * coverage * (isTelling ? 1 : 0.6)
  })
  const chosen: Array<Place> = []
  let rest = messages
  for (const place of candidates) {
    const missed = rest.filter((message) => usable(valueAt(message, place)) === undefined)
    if (missed.length < rest.length && chosen.length < MAX_ID_PLACES) {
      chosen.push(place)
      rest = missed
    }
  }
  return chosen
}

/** Where messages say when they happened, if they do. */
export const guessTime = (messages: Messages, places: ReadonlyArray<Place>): Place | undefined =>
  ranked(places, (place) => {
    const [own] = spellings(place)
    const isOwn = /^((event|occurred|happened|emitted|published|sent|recorded)_)?(t|ts|time|timestamp|at|on|when)(_ms)?$/.test(own)
    if (!isTimeName(own) || !(isOwn || (own === "created_at" && depthIn(place) === 0))) return 0
    const values = messages.map((message) => valueAt(message, place)).filter(Predicate.isNotNullish)
    if (values.length * 2 < messages.length || !values.every((value) => (Time.read(value) ?? 0) > 1e11)) return 0
    return (isOwn ? 2 : 1) / (1 + depthIn(place))
  })[0]
