import { Removed, Touched } from "../fixtures/ledger.ts"
import { seeded } from "./random.ts"

let serial = 0

export const touch = (id, data = {}, eventId = `e${++serial}`) => Touched.make(id, data, { eventId })
export const remove = (id, eventId = `e${++serial}`) => Removed.make(id, {}, { eventId })

/** Seeded events over some entities, with removals among them. */
export function history(length, { entities = 20, seed = 1 } = {}) {
  const random = seeded(seed)
  return Array.from({ length }, () => (random.chance(0.05) ? remove : touch)(`k${random.int(entities)}`))
}

/** What the entities must be after some events, worked out without the runtime. */
export function expected(...events) {
  const lists = new Map()
  for (const { definition, aggregateId, eventId } of events.flat()) {
    if (definition.eventType === "Removed") lists.delete(aggregateId)
    else lists.set(aggregateId, [...(lists.get(aggregateId) ?? []), eventId])
  }
  return Object.fromEntries(lists)
}

/** The entities as the database has them. */
export const entities = async (deployment) =>
  Object.fromEntries((await deployment.documents("entities")).map(({ _id, events }) => [_id, events]))
