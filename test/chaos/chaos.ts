import assert from "node:assert/strict"
import { setTimeout } from "node:timers/promises"
import { Views } from "readside"
import { Chain, link } from "../fixtures/ledger.ts"
import { deploy } from "../support/deployment.ts"
import { entities, expected, history } from "../support/ledger.ts"
import { until } from "../support/process.ts"
import { startFleet } from "./fleet.ts"
import { describeFault, schedule } from "./schedule.ts"

/** Ten events every 50 ms. */
const LOAD = { events: 10, every: 50 }
const RECOVERY = 120_000

const eventually = (what, attempt) => until(what, () => attempt().catch(() => undefined), RECOVERY)

async function readStream({ js, jsm, stream }) {
  const { last_seq } = (await jsm.streams.info(stream)).state
  const events = []
  for await (const message of await (await js.consumers.get(stream)).consume()) {
    const { eventType, aggregateId, eventId } = message.json()
    events.push({ definition: { eventType }, aggregateId, eventId })
    if (message.seq === last_seq) break
  }
  return events
}

async function run(seed, faults, log, defer) {
  const fleet = await startFleet(defer)
  const test = await deploy(fleet)
  defer(test.close)
  const nodes = await Promise.all(
    [0, 1, 2].map(async (index) => {
      const name = `chaos-node-${index}`
      const env = {
        LEDGER: '{"partitions":3}',
        READSIDE_NATS_URL: fleet.natsUrlFor(name),
        READSIDE_STORE_URL: `${test.env.READSIDE_STORE_URL}&appName=${name}`
      }
      let process
      // A node that starts during an election gives up, as it would on a wrong address.
      const start = async () =>
        (process = await eventually(`${name} runs`, () => test.node(name, env, "--rollback-window", "10")))
      await start()
      return {
        name,
        start,
        kill: () => process.kill(),
        signal: (signal) => process.signal(signal),
        hasEnded: () => process.child.exitCode !== null && process.output.stderr
      }
    })
  )

  const leaderOf = (stream) => async () => {
    const { leader } = (await test.jsm.streams.info(stream)).cluster
    return fleet.nats.find(({ name }) => name === leader)
  }
  const targets = {
    ...Object.fromEntries(nodes.map((node, index) => [`node ${index}`, async () => node])),
    "the stream's leader": leaderOf(test.stream),
    "the bucket's leader": leaderOf(`KV_readside_${test.stream}`),
    "the MongoDB primary": async () => {
      const { me } = await test.db.command({ hello: 1 })
      return fleet.mongo.find(({ host }) => host === me)
    }
  }
  const verbs = {
    kill: [(target) => target.kill(), (target) => target.start()],
    freeze: [(target) => target.signal("SIGSTOP"), (target) => target.signal("SIGCONT")],
    "cut off": [(target) => fleet.isolated.add(target.name), (target) => fleet.isolated.delete(target.name)]
  }

  let going = true
  defer(() => (going = false))
  const published = []
  const publisher = (async () => {
    while (going) {
      const events = history(LOAD.events, { entities: 500, seed: seed * 1e6 + published.length })
      await Promise.all([eventually("a publish succeeds", () => test.publish(events)), setTimeout(LOAD.every)])
      published.push(...events.map(({ eventId }) => eventId))
    }
  })()
  const wentBack = []
  const reader = (async () => {
    for (let least = 0; going; await setTimeout(20)) {
      const count = await test.run(Views.of(Chain).get("all")).then(
        ({ count }) => count,
        ({ _tag }) => (_tag === "DocumentNotFound" ? 0 : least)
      )
      if (count < least) wentBack.push(`${least} to ${count}`)
      least = count
    }
  })()

  let switches = 0
  for (const [index, fault] of schedule(seed, faults).entries()) {
    log(`${index + 1}/${faults}: ${describeFault(fault)}`)
    const target = await eventually(`${fault.target} is known`, targets[fault.target])
    if (fault.rebuild)
      test.run(test.cluster.rebuild(fault.rebuild.name, fault.rebuild)).then(
        () => switches++,
        () => {}
      )
    await setTimeout(fault.calm)
    const [inflict, heal] = verbs[fault.verb]
    await inflict(target)
    await setTimeout(fault.millis)
    await heal(target)
    for (const node of nodes) assert.equal(node.hasEnded(), false, `${node.name} ended by itself`)
  }
  going = false
  await Promise.all([publisher, reader])

  let status
  await eventually(
    () => `all is live: ${JSON.stringify(status, null, 2)}`,
    async () => {
      status = await test.run(test.cluster.status)
      return (
        status.nodes.length === 3 &&
        status.projections.length === 2 &&
        status.projections.every(({ state, lag }) => state === "live" && lag === 0)
      )
    }
  )
  const events = await readStream(test)
  assert.deepEqual(
    events.map(({ eventId }) => eventId).toSorted(),
    published.toSorted(),
    "the stream must hold each published event once"
  )
  assert.deepEqual(await entities(test), expected(events))
  const [{ count, hash }] = await test.documents("chain")
  assert.deepEqual([count, hash], [events.length, events.reduce((sum, { eventId }) => link(sum, eventId), 0)])
  assert.deepEqual(
    status.projections.map(({ deadLetters }) => deadLetters),
    [0, 0]
  )
  assert.deepEqual(wentBack, [], "a reader went back in time")
  return { events: events.length, switches }
}

/** Runs a seed's faults under steady load, then compares every document with an independent fold of the stream. */
export async function chaos(seed, faults, log) {
  const cleanups = []
  try {
    return await run(seed, faults, log, (cleanup) => cleanups.unshift(cleanup))
  } finally {
    for (const cleanup of cleanups) await cleanup()
  }
}
