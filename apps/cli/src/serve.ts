import { describe } from "#core/internal/text"
import * as Probes from "#http/Probes"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Context, Effect, Layer, Predicate, type Scope } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { createServer } from "node:http"
import {
  type Broker,
  Client,
  type Cluster,
  type Events,
  Node,
  type NodeOptions,
  type Store,
  type Views
} from "readside"
import type { Loaded } from "./app.ts"
import { Failed } from "./errors.ts"

/** Where a node listens. */
export interface Address {
  readonly host: string
  readonly port: number
}

/** A node that is up. */
export interface Serving {
  readonly node: Node["Service"]
  readonly url: string
  readonly services: Context.Context<Events | Views | Cluster | Broker | Store>
}

const cannotListen = ({ host, port }: Address, cause: unknown): Failed =>
  new Failed({
    message:
      Predicate.hasProperty(cause, "code") && cause.code === "EADDRINUSE"
        ? `Port ${port} is taken. Stop what uses it, or choose another with --port.`
        : `Cannot listen on ${host}:${port}: ${describe(cause)}. Check --host and --port.`
  })

/** Runs a node and its HTTP routes for the life of the scope. The port is taken first, so that a mistake shows at once. */
export const serve = Effect.fnUntraced(function* <E>(
  app: Loaded,
  servers: Layer.Layer<Broker | Store, E>,
  address: Address,
  options: NodeOptions
): Effect.fn.Return<Serving, unknown, Scope.Scope> {
  const http = yield* Layer.build(
    NodeHttpServer.layer(createServer, { ...address, gracefulShutdownTimeout: "1 second" })
  ).pipe(Effect.mapError(({ cause }) => cannotListen(address, cause)))
  const services = yield* Layer.build(Layer.provideMerge(Client.layer, servers))
  const node = Context.get(yield* Layer.build(Node.layer(app, options)).pipe(Effect.provideContext(services)), Node)
  yield* Layer.build(
    HttpRouter.serve(Probes.layer(node.isReady), { disableLogger: true, disableListenLog: true })
  ).pipe(Effect.provideContext(http))
  return { node, services, url: HttpServer.formatAddress(Context.get(http, HttpServer.HttpServer).address) }
})

/** For commands that run until told to stop: being told is no failure. */
export const untilStopped = <E, R>(
  effect: Effect.Effect<never, E, R>
): Effect.Effect<never, E, Exclude<R, Scope.Scope>> =>
  Effect.onInterrupt(Effect.scoped(effect), () => Effect.sync(() => void (process.exitCode = 0)))
