import { Deferred, Effect } from "effect"
import { setTimeout } from "node:timers/promises"
import { migrates } from "./app.ts"
import { liveViolations } from "./live.ts"
import { HOPELESS } from "./model.ts"

// Ways to bring a cluster to rest, where it is compared with the model.

const PATIENCE = Number(process.env.MODEL_PATIENCE ?? 45) * 1000

export class Violation extends Error {}

export function refute(violations, system) {
  const found = [...violations]
  if (found.length > 0) throw new Violation([...found, ...new Set(system.log)].join("\n"))
}

/** Looks until `look` gives no complaint. An error counts as one, as a node may be on the move. */
export async function eventually(system, look) {
  const deadline = performance.now() + PATIENCE
  for (let pause = 40; ; pause = Math.min(pause * 1.5, 400)) {
    const complaints = await look().catch((error) =>
      error instanceof Violation ? Promise.reject(error) : [`${error}`]
    )
    if (complaints.length === 0) return
    if (performance.now() > deadline) refute(complaints, system)
    await setTimeout(pause)
  }
}

/** Asks for a change of generation, and leaves it to run. Gives `{ error }` if it is refused at once. */
export function begin(system, operation) {
  const begun = Deferred.makeUnsafe()
  const onProgress = () => Effect.asVoid(Deferred.succeed(begun, undefined))
  return system.attempt(Effect.raceFirst(operation({ onProgress }), Deferred.await(begun)))
}

/** Starts the nodes that the live and the building generations need. */
export async function staff(model, system, isWide = system.nodes.at(-1)?.code.isWide ?? false) {
  if (system.nodes.length === 0) await system.startNode({ ...model.codes.at(-1), isWide })
  const { projections } = await system.run(system.cluster.status)
  const [sums, copies] = ["sums", "copies"].map((name) => projections.find((each) => each.name === name))
  const needs = [
    (code) => code.sums === sums.version && code.copies === copies?.version,
    (code) => code.sums === sums.version,
    (code) => code.sums === sums.rebuild?.version,
    (code) => code.copies === copies?.version,
    (code) => code.sums === sums.version && code.copies === copies?.rebuild?.version
  ]
  for (const need of needs) {
    const code = model.codes.findLast(need)
    if (code !== undefined && !system.nodes.some((node) => need(node.code))) await system.startNode({ ...code, isWide })
  }
  return projections
}

async function observe(model, system) {
  const projections = await staff(model, system)
  const isBusy = ({ name, state, rebuild }) =>
    name === "sums" && (state === "starting" || state === "unowned" || rebuild?.error === null)
  // The whole picture costs a dozen requests, so it is taken only when it may be the last.
  if (projections.some(isBusy)) {
    refute(model.see(await system.documents("sums")), system)
    throw new Error(`sums does not come to rest: ${JSON.stringify(projections)}`)
  }
  const seen = await system.observe()
  refute(model.see(seen.sums.documents), system)
  return seen
}

async function* waits(model, system, sums) {
  const events = model.events.filter(
    ({ gone, kind, position }) => !gone && !HOPELESS.includes(kind) && position <= sums.status.position
  )
  for (const event of events.filter(({ kind }, index) => kind !== "good" || index % 4 === 0).slice(-3)) {
    const { error } = await system.readAfter(event, model.keyOf(event), "2 seconds")
    const [outcome, expected] = [error?.reason ?? error?.message ?? "success", model.outcomeOf(event, sums)]
    if (outcome !== (expected ?? outcome)) yield `a wait for event ${event.position} ends in ${outcome}`
  }
}

/** Lets the cluster finish what it can without an operator. */
export async function check(model, system) {
  await eventually(system, async () => {
    for (const { name, state } of await staff(model, system))
      if (state === "paused") await system.run(system.cluster.resume(name))
    return []
  })
  await eventually(system, async () => {
    const seen = await observe(model, system)
    const found = [...model.violations(seen), ...liveViolations(system, seen.sums.documents)]
    if (found.length > 0) return found
    if (seen.sums.status.rebuild === null) model.mayGoBack = false
    return Array.fromAsync(waits(model, system, seen.sums))
  })
}

/** Has the cluster discard an event, and notes what is known of the outcome. */
export async function discard(model, system, name, position) {
  const { value, error } = await system.attempt(system.cluster.discard(name, position))
  system.log.push(`discard of ${position} in ${name}: ${error?.message ?? JSON.stringify(value)}`)
  const event = model.at(position)
  if (name !== "sums" || value?.discarded === 0) return
  event.discarded = value === undefined ? event.discarded || "maybe" : true
  event.wasDiscarded = true
}

async function mend(model, system, name, { status, letters }) {
  const halts = [...status.partitions, ...(status.rebuild?.partitions ?? [])].flatMap(({ haltedAt }) => haltedAt ?? [])
  const failed = letters.filter(({ state }) => state === "failed").map(({ position }) => position)
  const hopeless = [...new Set([...failed, ...halts])].filter((position) => HOPELESS.includes(model.at(position).kind))
  for (const position of hopeless) await discard(model, system, name, position)
  if (failed.some((position) => !hopeless.includes(position))) await system.run(system.cluster.retry(name, "all"))
  if (status.rebuild === null && status.version !== model.codes.at(-1)[name]) {
    const isLossy = model.wouldLose(name) && !migrates(model.codes.at(-1), name)
    const { error } = isLossy ? {} : await begin(system, (options) => system.cluster.rebuild(name, options))
    // Migrated views are guarded on a compacted stream too.
    if (isLossy || (model.hasLostHistory && /were migrated/.test(error?.message))) await force(model, system, name)
  } else if (status.rebuild !== null && status.rebuild.version !== model.codes.at(-1)[name] && name === "copies")
    await system.run(system.cluster.cancelRebuild(name))
}

/** Rebuilds from what the stream still holds. */
export async function force(model, system, name) {
  model.mayGoBack = true
  await system.run(system.cluster.rebuild(name, { force: true }).pipe(Effect.timeout(PATIENCE)))
  for (const event of model.events) event.keptBy &&= event.keptBy.filter((other) => other !== name)
}

/** Fixes all code, retries what failed and discards what is hopeless. After that the views have no freedom left. */
export async function heal(model, system) {
  await check(model, system)
  model.wasFixed = model.wasWide = system.world.isFixed = true
  for (const node of system.nodes.filter(({ code }) => !code.isWide)) {
    await system.startNode({ ...node.code, isWide: true })
    await system.endNode(node, "stop")
  }
  const newest = model.codes.at(-1)
  if (!system.nodes.some(({ code }) => code.sums === newest.sums && code.copies === newest.copies))
    await system.startNode({ ...newest, isWide: true })
  await eventually(system, async () => {
    const seen = await observe(model, system)
    const left = model.projections.filter((name) => {
      const { status, letters } = seen[name]
      return status.state !== "live" || status.lag > 0 || letters.length > 0 || status.version !== newest[name]
    })
    if (left.length > 0) await mend(model, system, left[0], seen[left[0]])
    return [
      ...left.map((name) => `${name} does not heal: ${JSON.stringify(seen[name])}`),
      ...model.violations(seen),
      ...liveViolations(system, seen.sums.documents)
    ]
  })
  model.mayGoBack = false
}
