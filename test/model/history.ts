import { publish } from "./publish.ts"
import { begin, eventually, force, heal, refute, staff } from "./rest.ts"

// What happens to streams and stores. Events leave a healed cluster, so that the model knows who has read them.

const good = (aggregate) => ({ kind: "good", aggregate, key: "k1" })

function leave(model, events, keptBy) {
  for (const event of events) Object.assign(event, { gone: true, keptBy })
  model.backup = undefined
}

const expectBlocked = (system, pattern) =>
  eventually(system, async () => {
    const { state, error } = await system.status("sums")
    return state === "blocked" && pattern.test(error) ? [] : [`sums is ${state}: ${error}`]
  })

/** Removes events that the views include: one, a subject's, or all up to one. */
export async function lose(model, system, how, index) {
  const present = model.events.filter(({ gone }) => !gone)
  if (present.length === 0) return
  await heal(model, system)
  const { jsm, stream } = system
  const { position, aggregate } = present[index % present.length]
  if (how === "delete") await jsm.streams.deleteMessage(stream, position, false)
  else
    await jsm.streams.purge(stream, how === "trim" ? { seq: position + 1 } : { filter: `${stream}.Sum.${aggregate}` })
  const isHit = (event) =>
    how === "purge"
      ? event.aggregate === aggregate
      : how === "trim"
        ? event.position <= position
        : event.position === position
  leave(model, present.filter(isHit), model.projections)
  if (model.shape.compacted) return
  const outcomes = [
    await begin(system, (options) => system.cluster.rebuild("sums", options)),
    await system.attempt(system.cluster.verify("sums", { repair: true })),
    await system.attempt(system.cluster.replay("sums", { from: 1 }))
  ]
  if (outcomes.some(({ error }) => error === undefined)) refute([`lost history goes unnoticed after a ${how}`], system)
}

/** Removes events while no node runs: one among others, or all but the last. */
export async function loseUnread(model, system, how) {
  await heal(model, system)
  const missedBy = {}
  for (const name of model.projections) missedBy[name] = (await system.status(name)).generation
  await system.stopAll()
  const read = model.events.filter(({ gone }) => !gone)
  const [first, second, third] = await publish(model, system, ["a0", "a1", "a2"].map(good))
  if (how === "delete") {
    await system.jsm.streams.deleteMessage(system.stream, second.position, false)
    leave(model, [Object.assign(second, { missedBy })], [])
    return staff(model, system, true)
  }
  await system.jsm.streams.purge(system.stream, { seq: third.position })
  leave(model, read, model.projections)
  leave(model, [first, second], [])
  await staff(model, system, true)
  if (model.shape.compacted) return
  await expectBlocked(system, /left stream/)
  for (const name of model.projections) await force(model, system, name)
}

/** Deletes the stream under running nodes, fills a new one, and rebuilds as the error says. */
export async function recreate(model, system, drafts) {
  if (model.events.length === 0) return
  await heal(model, system)
  await system.jsm.streams.delete(system.stream)
  leave(model, model.events, [])
  for (const event of model.events) event.missedBy = undefined
  await system.createStream()
  const applicable = drafts.filter(({ kind }) => kind !== "garbage" && kind !== "misdated")
  for (const event of await publish(model, system, [good("a3"), ...applicable])) event.isRefill = true
  await expectBlocked(system, /recreated/)
  model.mayGoBack = true
  for (const name of model.projections)
    await eventually(system, () => system.run(system.cluster.rebuild(name)).then(() => []))
}

/**
 * Deploys higher versions that migrate, beside the running nodes. With the history whole it overlaps with what follows.
 * Otherwise it is waited for: the views must keep what has left the stream, and the count of what they missed.
 */
export async function migrate(model, system, names) {
  if (model.hasLostHistory) await heal(model, system)
  const code = { ...model.codes.at(-1) }
  for (const name of names) code.migrated = { ...code.migrated, [name]: ++code[name] }
  const before = model.hasLostHistory ? (await system.run(system.cluster.status)).projections : []
  model.codes.push(code)
  await system.startNode({ ...code, isWide: system.nodes[0]?.code.isWide ?? false })
  for (const { name, generation } of before) {
    await eventually(system, async () => {
      const { version, error } = await system.status(name)
      return version === code[name] ? [] : [`${name} is not migrated: ${error}`]
    })
    const now = (await system.status(name)).generation
    for (const { missedBy } of model.events) if (missedBy?.[name] === generation) missedBy[name] = now
  }
}

/** Stops the nodes where they are, copies the store, and starts them again. */
export async function backUp(model, system) {
  const codes = system.nodes.map(({ code }) => code)
  await system.stopAll()
  await system.client.dispose()
  const url = await system.database.copy(system.url)
  model.backup = { url, discarded: model.events.map(({ discarded }) => discarded) }
  await system.use(system.url)
  for (const code of codes) await system.startNode(code)
}

/** Goes back to the backup or, without one, to an empty store. */
export async function restore(model, system) {
  if (model.hasLostHistory) return
  const codes = system.nodes.map(({ code }) => code)
  await system.stopAll()
  await system.use(model.backup ? await system.database.copy(model.backup.url) : await system.database.empty())
  for (const [index, event] of model.events.entries()) event.discarded = model.backup?.discarded[index] ?? false
  model.mayGoBack = true
  for (const code of codes) await system.startNode(code)
}
