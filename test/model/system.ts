import { jetstream, jetstreamManager } from "@nats-io/jetstream"
import { connect, headers, nanos } from "@nats-io/transport-node"
import { Effect, Layer, Logger, ManagedRuntime, Stream } from "effect"
import { Client, Cluster, Node, Views } from "readside"
import { Nats } from "readside/nats"
import { at } from "../../apps/cli/src/stores.ts"
import { until } from "../support/process.ts"
import { stores } from "../support/stores.ts"
import { app, Copies, Sums, sumsAt } from "./app.ts"
import { databases } from "./databases.ts"

export const AGGREGATES = ["a0", "a1", "a2", "a3"]
export const KEYS = ["k0", "k1", "k2", "k3"]

const typeOf = (kind) => (kind === "unrelated" ? "Noted" : "Added")

const bodyOf = ({ kind, id, serial, aggregate, key }) =>
  kind === "garbage"
    ? `{"serial": ${serial}`
    : JSON.stringify({
        eventId: id,
        eventType: typeOf(kind),
        aggregateId: aggregate,
        timestamp: kind === "misdated" ? "the day before yesterday" : undefined,
        data: {
          serial,
          millis: kind === "slow" ? 60 : 0,
          key: kind === "keyless" ? undefined : key,
          amount: kind === "failing" ? 13 : kind === "undecodable" ? "one" : 1
        }
      })

/** A real cluster, on a stream and a database of its own. Its nodes run in this process. */
export class System {
  stream = `m${crypto.randomUUID().slice(0, 8)}`
  world = { isFixed: false, reacted: [] }
  nodes = []
  /** The live queries that have been opened. */
  watched = []
  /** What the nodes have logged. */
  log = []
  #started = 0

  static async start(servers, store, shape) {
    const system = new System()
    const connection = await connect({ servers: servers.natsUrl })
    Object.assign(system, { servers, shape, connection, database: databases(store, servers) })
    system.canSearch = !stores[store].lacks.includes("filters")
    Object.assign(system, { js: jetstream(connection), jsm: await jetstreamManager(connection) })
    await system.createStream()
    await system.use(await system.database.empty())
    return system
  }

  #ports() {
    return Layer.merge(Nats.layer({ url: this.servers.natsUrl, stream: this.stream }), at(this.url))
  }

  createStream() {
    // JetStream cannot source a stream that has such limits.
    const consumer_limits =
      this.shape.hasLimits && !this.shape.hasOrigins ? { inactive_threshold: nanos(5000), max_ack_pending: 2 } : {}
    const names = this.origins ?? [this.stream]
    return Promise.all(names.map((name) => this.jsm.streams.add({ name, subjects: [`${name}.>`], consumer_limits })))
  }

  /** The streams that the projections read through a copy, if they do. */
  get origins() {
    return this.shape.hasOrigins ? [`${this.stream}a`, `${this.stream}b`] : undefined
  }

  /** The stream in which positions count. */
  get source() {
    return this.origins === undefined ? this.stream : ["readside", this.stream, ...this.origins].join("~")
  }

  settings() {
    return { READSIDE_NATS_URL: this.servers.natsUrl, READSIDE_STREAM: this.stream, READSIDE_STORE_URL: this.url }
  }

  /** Points the client, and the nodes that start from now on, at a database. */
  async use(url) {
    await this.client?.dispose()
    this.url = url
    this.client = ManagedRuntime.make(Layer.provideMerge(Client.layer, this.#ports()))
    this.cluster = await this.client.runPromise(Cluster)
  }

  run(effect) {
    return this.client.runPromise(effect)
  }

  /** The result of an operation, as `{ value }` or `{ error }`. */
  attempt(effect) {
    return this.run(Effect.match(effect, { onSuccess: (value) => ({ value }), onFailure: (error) => ({ error }) }))
  }

  async publish(event) {
    const stream = this.origins?.[event.serial % 2] ?? this.stream
    const carried = headers()
    carried.set("Kind", typeOf(event.kind))
    const { seq } = await this.js.publish(`${stream}.Sum.${event.aggregate}`, bodyOf(event), { headers: carried })
    event.receipt = { stream, position: seq, eventId: event.id }
    if (this.origins === undefined) return seq
    // One at a time, so that the model knows the order.
    await until("it is copied", async () => (await this.jsm.streams.info(this.source)).state.last_seq >= event.serial)
    return event.serial
  }

  async startNode(code) {
    const id = `n${++this.#started}`
    const logger = Logger.layer([
      Logger.make(({ message, cause }) => this.log.push(`${id}: ${message} ${cause.reasons.join()}`))
    ])
    const ports = ManagedRuntime.make(this.#ports())
    const layer = Node.layer(app({ ...this.shape, origins: this.origins }, code, this.world), { id, leaseTtl: 1000 })
    const runtime = ManagedRuntime.make(Layer.provide(layer, [Layer.succeedContext(await ports.context()), logger]))
    this.nodes.push({ code, ports, runtime })
    await runtime.context()
  }

  /** A killed node loses its connections first, so it can hand nothing over. */
  async endNode(node, how) {
    this.nodes = this.nodes.filter((other) => other !== node)
    for (const part of how === "kill" ? [node.ports, node.runtime] : [node.runtime, node.ports]) await part.dispose()
  }

  stopAll() {
    return Promise.all(this.nodes.map((node) => this.endNode(node, "stop")))
  }

  async status(name) {
    return (await this.run(this.cluster.status)).projections.find((projection) => projection.name === name)
  }

  letters(name) {
    return this.run(Stream.runCollect(this.cluster.deadLetters(name)))
  }

  async documents(name) {
    const ids = name === "sums" && this.shape.keyBy ? KEYS : AGGREGATES
    return (await this.run(Views.of(name === "sums" ? Sums : Copies).getMany(ids))).filter(Boolean)
  }

  /** The ids that a search of `sums` finds, in the language of a version. */
  async found(version) {
    const { view, finds } = sumsAt(version)
    return (await this.run(Views.of(view).search(finds).list())).map(({ id }) => id)
  }

  /** Reads a document of `sums` once it includes an event. */
  readAfter({ receipt }, id, timeout) {
    return this.attempt(Effect.map(Views.of(Sums).after(receipt, { timeout }).getMany([id]), ([sum]) => sum))
  }

  async observe() {
    const { head, projections } = await this.run(this.cluster.status)
    const last = this.origins && (await this.jsm.streams.info(this.source)).state.last_seq
    const seen = { head: last ?? head, reacted: [...this.world.reacted] }
    for (const status of projections) {
      seen[status.name] = {
        status,
        letters: await this.letters(status.name),
        documents: await this.documents(status.name)
      }
    }
    if (this.canSearch) seen.sums.found = await this.found(seen.sums.status.version)
    return seen
  }

  async close() {
    await this.stopAll()
    await this.client.dispose()
    for (const name of [this.source, ...(this.origins ?? []), `KV_readside_${this.stream}`])
      await this.jsm.streams.delete(name).catch(() => {})
    await Promise.all([this.connection.close(), this.database.removeAll()])
  }
}
