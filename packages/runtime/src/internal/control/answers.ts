import type { ClusterError } from "#core/Errors"
import * as Json from "#core/internal/query/json"
import * as Locator from "#core/internal/query/locator"
import { TRUSTED } from "#core/internal/query/plan"
import { catalogs, clear, pauses, slotName } from "#core/internal/records/keys"
import type { Catalog } from "#core/internal/records/records"
import { notFound, refused } from "#core/internal/records/refusals"
import { type Reply, Request } from "#core/internal/records/requests"
import { DEFAULT_STORE } from "#core/internal/stores"
import type { Letter, Slot } from "#core/ports/Store"
import { Effect, Schema, Semaphore } from "effect"
import { asRefusal, type Mailbox, moved } from "../actor/mailbox.ts"
import { settle } from "../actor/retry.ts"
import type { Actors } from "../cluster/host.ts"
import type { Membership } from "../cluster/membership.ts"
import { type Environment, inStore, type Shared } from "../program/job.ts"
import { type Hosted, timingsOf } from "../program/program.ts"
import * as Registry from "../rebuild/catalog.ts"
import * as Generations from "../rebuild/generations.ts"
import { explain } from "../verify/explain.ts"
import { audit } from "../verify/verify.ts"

/** A page of dead letters, and how much of each body it shows. */
const LETTERS = { limit: 200, bodyLimit: 64 * 1024 }

/** Each explanation has a cache of its own, so a node works on only this many at once. */
const EXPLANATIONS = 2

type Answers = {
  readonly [Tag in Request["_tag"]]: (request: Extract<Request, { _tag: Tag }>) => Effect.Effect<Reply<Tag>, unknown>
}

const toListed = ({ message, time, ...letter }: Letter): Reply<"letters">["letters"][number] => ({
  position: message.position,
  state: letter.error === null ? "queued" : "failed",
  ...letter,
  time: new Date(time).toISOString(),
  body: new TextDecoder().decode(message.body)
})

const changed = ({ building, live, revision }: Catalog): Reply<"rebuild"> => ({
  revision,
  generation: (building?.generation ?? live).number
})

/** Makes the function that answers the `Cluster` service's requests to this node. */
export const make = (
  shared: Shared,
  membership: Membership,
  projections: ReadonlyMap<string, Hosted>,
  actors: Actors
): ((request: string) => Effect.Effect<string>) => {
  const { broker, mirror } = shared
  const locator = Locator.make([...shared.stores.values()], shared.now)
  const environmentOf = (projection: string): Effect.Effect<Environment, ClusterError> => {
    const name = catalogs.get(mirror.entries(), projection)?.store ?? DEFAULT_STORE
    const environment = inStore(shared, name)
    return environment === undefined
      ? refused(`Node ${shared.id} lacks store ${name}, which holds ${projection}.`)
      : Effect.succeed(environment)
  }
  const update = (
    projection: string,
    change: (catalog: Catalog, environment: Environment) => Effect.Effect<Catalog, Registry.Trouble>
  ): Effect.Effect<Reply<"rebuild">, unknown> =>
    Effect.flatMap(environmentOf(projection), (environment) =>
      Effect.map(
        Registry.update(environment, projection, (catalog) => change(catalog, environment)),
        changed
      )
    )
  const hosts = (projection: string): Array<{ readonly id: string; readonly version: number }> =>
    membership
      .running()
      .flatMap(({ id, hosts }) =>
        hosts.filter(({ name }) => name === projection).map(({ version }) => ({ id, version }))
      )
  const mailboxOf = (slot: Slot): Effect.Effect<Mailbox, ClusterError> => {
    const mailbox = actors.get(slotName(slot))
    return mailbox === undefined ? moved() : Effect.succeed(mailbox)
  }

  const explaining = Semaphore.makeUnsafe(EXPLANATIONS)

  const answers: Answers = {
    rebuild: ({ projection, partitions, force, restart }) =>
      update(projection, (catalog, environment) => {
        const hosted = projections.get(projection)
        if (hosted === undefined) return refused(`Node ${environment.id} does not host ${projection}.`)
        const under = catalog.building
        const count = partitions ?? hosted.partitions ?? catalog.live.partitions
        const isSame =
          under !== null &&
          under.generation.number !== catalog.previous?.generation.number &&
          under.generation.version === hosted.version &&
          under.generation.fingerprint === hosted.fingerprint &&
          under.generation.partitions === count
        if (!isSame || restart) return Registry.beginRebuild(environment, catalog, hosted, count, force)
        return Effect.succeed(force && !under.forced ? { ...catalog, building: { ...under, forced: true } } : catalog)
      }),

    cancel: ({ projection }) =>
      update(projection, (catalog) =>
        catalog.building === null
          ? refused(`${projection} is not being rebuilt.`)
          : Effect.succeed(Generations.cancelled(catalog))
      ),

    rollback: ({ projection }) =>
      update(projection, (catalog) => {
        const generation = catalog.previous?.generation
        if (generation === undefined) return refused(`${projection} has no previous generation to return to.`)
        return hosts(projection).some(({ version }) => version === generation.version)
          ? Effect.succeed(Generations.rollingBack(catalog, generation))
          : refused(
              `The previous generation of ${projection} needs version ${generation.version} to catch up. Start a node with that code first.`
            )
      }),

    retire: Effect.fnUntraced(function* ({ projection }) {
      const [host] = hosts(projection)
      if (host !== undefined)
        return yield* refused(`Node ${host.id} still hosts ${projection}. Deploy the app without it first.`)
      const stream = catalogs.get(mirror.entries(), projection)?.stream ?? broker.log().name
      const environment = yield* environmentOf(projection)
      yield* environment.store.retire(projection)
      yield* Registry.sweep(environment, { name: projection, stream })
      yield* clear(broker.board, pauses.key(projection))
      yield* clear(broker.board, catalogs.key(projection))
      return {}
    }),

    audit: ({ slot, from, repair }) => Effect.flatMap(mailboxOf(slot), (mailbox) => audit(mailbox, from, repair)),

    explain: Effect.fnUntraced(function* (request) {
      const hosted = [...projections.values()].find(({ views }) => views.includes(request.view))
      const table = hosted?.program.tables.find(({ name }) => name === request.view)
      if (hosted === undefined || table === undefined)
        return yield* notFound(`Node ${shared.id} has no view ${request.view}.`)
      return yield* explaining.withPermit(explain(yield* environmentOf(hosted.name), hosted, table, request))
    }),

    query: Effect.fnUntraced(function* ({ view, query }) {
      const table = [...projections.values()].flatMap(({ program }) => program.tables).find(({ name }) => name === view)
      if (table === undefined) return yield* notFound(`Node ${shared.id} has no view ${view}.`)
      const request = yield* Json.parse(Schema.Struct(Json.QueryFields), query)
      return { page: (yield* Json.answer({ locator, table, rules: TRUSTED, request })) as unknown as Schema.JsonObject }
    }),

    timings: () =>
      Effect.sync(() => ({ timings: [...projections.values()].flatMap(timingsOf).map((timing) => timing.report()) })),

    letters: ({ projection, generation, after }) =>
      environmentOf(projection).pipe(
        Effect.flatMap(({ store }) => store.letters({ projection, generation, after, ...LETTERS })),
        Effect.map((page) => ({ letters: page.map(toListed) }))
      ),

    settle: ({ slot, action, position }) =>
      Effect.flatMap(mailboxOf(slot), (mailbox) =>
        mailbox.ask((actor) => {
          mailbox.settlements++
          return settle(actor, { action, position })
        })
      )
  }

  const decode = Schema.decodeUnknownEffect(Schema.fromJsonString(Request))
  return (text) =>
    decode(text).pipe(
      Effect.flatMap((request): Effect.Effect<unknown, unknown> => answers[request._tag](request as never)),
      Effect.catchCause((cause) => {
        const { reason, message } = asRefusal(cause)
        return Effect.succeed({ refused: message, reason })
      }),
      Effect.map((answer) => JSON.stringify(answer))
    )
}
