import { headers } from "@nats-io/transport-node"
import { Schema } from "effect"
import { App, Event, Projection, View } from "readside"

// Messages as another team publishes them: ROOT.ID.TYPE, with a number and perhaps a header.

export const Noted = Event.make("noted", { n: Schema.Int })

export const Trails = View.make("trails", {
  id: "id",
  fields: { id: Schema.String, seen: Schema.Array(Schema.String) }
})

export const bySubject = ({ subject, json }) => {
  const [, aggregateId, eventType] = subject.split(".")
  return eventType === "ping" ? undefined : { eventType, aggregateId, data: json() }
}

/** Lists, for each id, the subject, header and number of its events. */
export const trails = ({ name = "trails", view = Trails, ...options }) =>
  Projection.make(name, { format: bySubject, ...options }).fold(Noted, view, {
    apply: (trail, { aggregateId, subject, headers, data }) => ({
      id: aggregateId,
      seen: [
        ...(trail?.seen ?? []),
        [subject, headers.get("x-by"), data.n].filter((each) => each !== undefined).join(" ")
      ]
    })
  })

export const appOf = (...projections) => App.make({ projections })

/** Creates a stream whose subjects start with its name in lower case, and gives the function that publishes to it. */
export async function origin({ js, jsm }, letter, config = {}) {
  const name = `${letter}${crypto.randomUUID().slice(0, 8).toUpperCase()}`
  const root = `in${name.toLowerCase()}`
  const create = () => jsm.streams.add({ name, subjects: [`${root}.>`], ...config })
  await create()
  const send = async (rest, body, carried = {}) => {
    const all = headers()
    for (const [key, value] of Object.entries(carried)) all.append(key, value)
    const bytes = typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body)
    return (await js.publish(`${root}.${rest}`, bytes, { headers: all })).seq
  }
  return { name, root, send, create }
}

export const seen = async (test, view = "trails") =>
  Object.fromEntries((await test.documents(view)).map(({ _id, seen }) => [_id, seen]))

export default appOf(trails({ stream: process.env.ORIGINS?.split(","), partitions: 2 }))
