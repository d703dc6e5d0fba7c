import fc from "fast-check"
import { setTimeout } from "node:timers/promises"
import { command as readside } from "../support/command.ts"
import { backUp, lose, loseUnread, migrate, recreate, restore } from "./history.ts"
import { watch } from "./live.ts"
import { publish } from "./publish.ts"
import { begin, check, discard, force, heal, refute, staff } from "./rest.ts"
import { AGGREGATES, KEYS } from "./system.ts"

// Only `check`, and the operations on history, wait for the cluster. All others overlap with what it is doing.

const nth = (items, index) => items[index % items.length]

const endNode = (how) => async (_, system, index) => {
  if (system.nodes.length > 0) await system.endNode(nth(system.nodes, index), how)
}

const operations = {
  publish,
  check,
  backUp,
  restore,
  lose,
  loseUnread,
  recreate,
  migrate,
  stop: endNode("stop"),
  kill: endNode("kill"),
  /** Not a wait for anything: it varies how far the operations before it get. */
  linger: (_, __, millis) => setTimeout(millis),

  /** As an operator's clean-up might, or a limit on idle consumers. */
  async removeConsumers(_, { jsm, source }) {
    for (const { name } of await jsm.consumers.list(source).next())
      await jsm.consumers.delete(source, name).catch(() => {})
  },

  /** It must find nothing in the way, and the checks that follow show that it has changed nothing. */
  async doctor(_, system) {
    const { stdout } = await readside(["doctor", "--json"], system.settings(), { mayFail: true })
    if (!JSON.parse(stdout).ok) refute([stdout], system)
  },

  async readOwnWrite(model, system, aggregate, key) {
    const [event] = await publish(model, system, [{ kind: "good", aggregate, key }])
    const { value, error } = await system.readAfter(event, model.keyOf(event), 400)
    if (error === undefined && !value?.serials.includes(event.serial) && !model.mayGoBack)
      refute([`a read that waited for event ${event.position} lacks it`], system)
  },

  /** A wait for an event that moves no marker by itself must cover the one before it. */
  async readPast(model, system, aggregate, key) {
    const drafts = ["good", "unrelated"].map((kind) => ({ kind, aggregate, key }))
    const [event, next] = await publish(model, system, drafts)
    if ((await system.readAfter(next, model.keyOf(event), 400)).error !== undefined) return
    const { position } = await system.status("sums")
    if (position < next.position && !model.mayGoBack)
      refute([`a wait for ${next.position} ended at ${position}`], system)
  },

  async watch(model, system, index) {
    await staff(model, system)
    const ids = system.shape.keyBy ? KEYS : AGGREGATES
    for (const id of ids) watch(model, system, id, id)
    watch(model, system, nth(ids, index), "stranger")
  },

  setHandler(model, system, isFixed) {
    system.world.isFixed = isFixed
    model.wasFixed ||= isFixed
  },

  /** Restarts the first node, or all of them one by one, with the other schema. */
  async setSchema(model, system, isWide, count) {
    model.wasWide ||= isWide
    for (const node of system.nodes.slice(0, count)) {
      await system.endNode(node, "stop")
      await system.startNode({ ...node.code, isWide })
    }
  },

  async add(model, system, index) {
    if (system.nodes.length < 3)
      await system.startNode({ ...nth(model.codes, index), isWide: system.nodes[0]?.code.isWide ?? false })
  },

  /** Deploys higher versions beside the running nodes. */
  async raise(model, system, names) {
    const code = { ...model.codes.at(-1) }
    for (const name of names) code[name]++
    model.codes.push(code)
    await system.startNode({ ...code, isWide: system.nodes[0]?.code.isWide ?? false })
  },

  retry: (model, system, index) => system.attempt(system.cluster.retry(nth(model.projections, index), "all")),

  async discard(model, system, index) {
    const letters = await system.letters("sums").catch(() => [])
    const positions = [
      ...letters
        .filter(({ source, state }) => source === "views" && state === "failed")
        .map(({ position }) => position),
      ...(await system.status("sums")).partitions.flatMap(({ haltedAt }) => haltedAt ?? [])
    ]
    if (positions.length > 0) await discard(model, system, "sums", nth(positions, index))
  },

  pause: (model, system, index) => system.attempt(system.cluster.pause(nth(model.projections, index))),
  resume: (model, system, index) => system.attempt(system.cluster.resume(nth(model.projections, index))),

  async rebuild(model, system, index, partitions) {
    const name = nth(model.projections, index)
    model.wasPartitioned ||= partitions > 1
    const mayMigrate = model.isToMigrate(await system.status(name))
    const { error } = await begin(system, (options) => system.cluster.rebuild(name, { ...options, partitions }))
    if (model.wouldLose(name) && error === undefined && !mayMigrate)
      refute([`${name} is rebuilt over lost history`], system)
    if (!model.hasLostHistory && /no longer holds/.test(error?.message)) refute([error.message], system)
  },

  async forceRebuild(model, system) {
    if (!model.hasLostHistory) return
    await heal(model, system)
    for (const name of model.projections) await force(model, system, name)
  },

  cancel: (model, system, index) => system.attempt(system.cluster.cancelRebuild(nth(model.projections, index))),

  async rollBack(model, system) {
    if (model.hasLostHistory) return
    model.wasRolledBack = model.mayGoBack = true
    await begin(system, (options) => system.cluster.rollback("sums", options))
  },

  async verify(model, system, repair) {
    await staff(model, system)
    const { value, error } = await system.attempt(system.cluster.verify("sums", { repair }))
    if (error !== undefined) return
    if (model.wouldLose("sums")) refute(["verify ignores lost history"], system)
    if (value.drifted > 0 && !model.mayDrift) refute([`verify finds ${JSON.stringify(value.differences)}`], system)
  }
}

const index = fc.nat(5)
const weighted = (weights) =>
  fc.oneof(...Object.entries(weights).map(([value, weight]) => ({ arbitrary: fc.constant(value), weight })))
const [aggregate, key] = [fc.constantFrom(...AGGREGATES), fc.constantFrom(...KEYS)]
const kind = weighted({
  good: 12,
  unrelated: 5,
  slow: 3,
  failing: 4,
  undecodable: 3,
  repeated: 2,
  keyless: 1,
  garbage: 1,
  misdated: 1
})
const events = fc.array(fc.record({ kind, aggregate, key }, { noNullPrototype: true }), { minLength: 1, maxLength: 6 })

/** How often each operation comes up, and its arguments. */
const MIX = {
  publish: [14, events],
  check: [4],
  linger: [3, fc.constantFrom(30, 300, 1100)],
  readOwnWrite: [2, aggregate, key],
  readPast: [2, aggregate, key],
  watch: [6, index],
  setHandler: [3, fc.constantFrom(true, true, false)],
  setSchema: [2, fc.constantFrom(true, true, false), fc.constantFrom(9, 1)],
  retry: [4, fc.constantFrom(0, 0, 1)],
  discard: [5, index],
  pause: [1, index],
  resume: [1, index],
  rebuild: [4, fc.constantFrom(0, 0, 1), fc.constantFrom(undefined, 1, 2, 4)],
  cancel: [1, index],
  rollBack: [2],
  raise: [2, fc.constantFrom(["sums"], ["sums", "copies"], ["sums", "copies"], ["copies"])],
  migrate: [3, fc.constantFrom(["sums"], ["sums", "copies"], ["sums", "copies"], ["copies"])],
  verify: [2, fc.boolean()],
  add: [2, index],
  stop: [1, index],
  kill: [2, index],
  lose: [1, fc.constantFrom("delete", "purge", "trim"), index],
  loseUnread: [1, fc.constantFrom("delete", "delete", "trim")],
  forceRebuild: [1],
  recreate: [1, events],
  backUp: [1],
  restore: [1],
  removeConsumers: [1],
  doctor: [1]
}

const show = (value) =>
  value?.[0]?.kind ? value.map((event) => Object.values(event).join(" ")).join(", ") : JSON.stringify(value)

const command = (name, parameters) => ({
  check: () => true,
  async run(model, system) {
    // A copy keeps what its origins lose, so there the operations on history become one that must change nothing.
    if (system.origins !== undefined && ["lose", "loseUnread", "recreate"].includes(name))
      for (const origin of system.origins) await system.jsm.streams.purge(origin)
    else await operations[name](model, system, ...parameters)
    const documents = await system.documents("sums").catch(() => undefined)
    if (documents !== undefined) refute(model.see(documents), system)
  },
  toString: () => `\n  ${name}(${parameters.map(show).join(", ")})`
})

/** Sequences of operations, all of them or only those named. */
export const commands = (names = Object.keys(MIX)) =>
  fc.commands(
    names.flatMap((name) => {
      const [weight, ...parameters] = MIX[name]
      return Array(weight).fill(fc.tuple(...parameters).map((values) => command(name, values)))
    }),
    { maxCommands: 24, size: "max", disableReplayLog: true }
  )

/** The features that a sequence's app uses. */
export const shapes = fc.record(
  {
    onFailure: weighted({ park: 3, skip: 1, halt: 1 }),
    keyBy: fc.boolean(),
    partitions: fc.constantFrom(1, 1, 2, 4),
    deduplicate: fc.boolean(),
    depends: fc.boolean(),
    reacts: fc.boolean(),
    compacted: fc.constantFrom(false, false, false, false, true),
    nodes: fc.constantFrom(1, 2),
    hasLimits: fc.boolean(),
    hasFormat: fc.boolean(),
    hasOrigins: fc.constantFrom(false, false, false, true)
  },
  { noNullPrototype: true }
)
