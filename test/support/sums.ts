import { expect } from "vitest"
import { fixture } from "./process.ts"

/** One field of each document of a view, by id. */
export const column = async (test, field, view = "sums") =>
  Object.fromEntries((await test.documents(view)).map((document) => [document._id, document[field]]))

/** Waits until a projection's status has some fields. */
export const reaches = (test, name, fields) => expect.poll(() => test.status(name)).toMatchObject(fields)

/** Runs a node of the sums fixture as a process. */
export const sumsNode = (test, id, options = {}, env = {}) =>
  test.node(id, { SUMS: JSON.stringify(options), ...env }, "--app", fixture("sums.ts"), "--lease-ttl", "0.5")

/** Publishes an event that need not fit its schema. */
export const raw = (test, aggregateId, data, more = {}) =>
  test.publishRaw({ eventType: "Added", aggregateId, data, ...more })
