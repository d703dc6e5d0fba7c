import type { Aggregate } from "#core/ports/Broker"
import { createHash } from "node:crypto"

const PLAIN = /^[\w-]{1,200}$/

/**
 * Any text as one subject token or header value. Different texts give different tokens: `%` starts an
 * escape, and `#` a hash, which stands in for a text so long that NATS would close the connection.
 */
export const token = (text: string): string => {
  if (PLAIN.test(text)) return text
  const escaped = encodeURIComponent(text).replace(/[.*]/g, (char) => (char === "." ? "%2E" : "%2A"))
  return escaped.length <= 200 ? escaped : `#${createHash("sha256").update(text).digest("hex")}`
}

/** The subject of an aggregate's events. */
export const subjectOf = (stream: string, { aggregateType, aggregateId }: Aggregate): string =>
  `${stream}.${token(aggregateType ?? "Aggregate")}.${token(aggregateId)}`

/** The same, or without a type, a filter for the aggregates of every type that have this id. */
export const filterOf = (stream: string, aggregate: Aggregate): string =>
  aggregate.aggregateType === undefined ? `${stream}.*.${token(aggregate.aggregateId)}` : subjectOf(stream, aggregate)
