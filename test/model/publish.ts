/** Publishes events. A `repeated` one has the id of the latest good one, and a `keyless` one ends up under `k0`. */
export async function publish(model, system, drafts) {
  const events = []
  for (const draft of drafts) {
    const serial = model.events.length + 1
    const original = draft.kind === "repeated" ? model.events.findLast(({ kind }) => kind === "good") : undefined
    const { id = `e${serial}`, aggregate, key } = original ?? draft
    const event = {
      kind: draft.kind,
      id,
      serial,
      aggregate,
      key: draft.kind === "keyless" ? "k0" : key,
      discarded: false
    }
    model.events.push(event)
    event.position = await system.publish(event)
    events.push(event)
  }
  return events
}
