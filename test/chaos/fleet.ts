import { freePort } from "#embedded/internal/ports"
import { jetstreamManager } from "@nats-io/jetstream"
import { connect } from "@nats-io/transport-node"
import { writeFileSync, rmSync } from "node:fs"
import { until } from "../support/process.ts"
import { proxy } from "../support/proxy.ts"
import { formReplicaSet, mongod, natsServer, scratchFolder } from "../support/servers.ts"

const three = (make) => Promise.all([0, 1, 2].map(make))

/**
 * Three NATS servers and a three-member replica set. Every connection runs through a proxy that knows both its
 * ends, from the name in the client's greeting, so any party can be cut off from all the others.
 */
export async function startFleet(defer) {
  /** The texts by which the parties that are cut off greet. */
  const isolated = new Set()
  const front = async (target, port, name) => {
    const between = await proxy(target, {
      port,
      blocks: (greeting) => isolated.has(name) || [...isolated].some((other) => greeting.includes(other))
    })
    defer(between.close)
  }
  const ports = () => three(() => freePort())
  const [clients, routes, natsFronts, routeFronts, members, mongoFronts] = await Promise.all(
    Array.from({ length: 6 }, ports)
  )
  const folder = scratchFolder()
  defer(() => rmSync(folder, { recursive: true, force: true }))

  const nats = await three(async (index) => {
    const name = `chaos-nats-${index}`
    const peers = routeFronts
      .filter((_, other) => other !== index)
      .map((port) => `"nats://${name}:x@127.0.0.1:${port}"`)
    writeFileSync(
      `${folder}/${name}.conf`,
      `host: 127.0.0.1\nserver_name: ${name}\njetstream {}\nping_interval: "1s"\n` +
        `cluster { name: chaos, listen: "127.0.0.1:${routes[index]}", advertise: "127.0.0.1:${routeFronts[index]}", no_advertise: true, pool_size: -1, compression: off, routes: [${peers.join(", ")}] }`
    )
    await Promise.all([front(clients[index], natsFronts[index], name), front(routes[index], routeFronts[index], name)])
    const server = await natsServer({ port: clients[index], extra: ["--config", `${folder}/${name}.conf`] })
    defer(server.remove)
    return { ...server, name }
  })

  const mongo = await three(async (index) => {
    // Members greet each other with their own host name and port.
    const name = `:${members[index]}\0`
    await front(members[index], mongoFronts[index], name)
    const server = await mongod({ port: members[index] })
    defer(server.remove)
    return { ...server, name, host: `127.0.0.1:${mongoFronts[index]}` }
  })
  await formReplicaSet(mongoFronts, {
    electionTimeoutMillis: 2000,
    heartbeatIntervalMillis: 500,
    catchUpTimeoutMillis: 2000
  })

  const natsUrl = (user) => natsFronts.map((port) => `nats://${user}127.0.0.1:${port}`).join(",")
  const storeUrl = `mongodb://${mongo.map(({ host }) => host).join(",")}/readside?replicaSet=readside`
  const probe = await connect({ servers: natsUrl("").split(",") })
  const jsm = await jetstreamManager(probe, { checkAPI: false })
  await until("the NATS cluster has formed", () =>
    jsm.streams.add({ name: "probe", subjects: ["probe"], num_replicas: 3 }).catch(() => {})
  )
  await jsm.streams.delete("probe")
  await probe.close()
  return { nats, mongo, isolated, natsUrl: natsUrl(""), natsUrlFor: (name) => natsUrl(`${name}:x@`), storeUrl }
}
