import { ClusterError } from "#core/Errors"
import { catalogs, clear, pauses, slotName } from "#core/internal/board"
import * as Json from "#core/internal/query/json"
import * as Locator from "#core/internal/query/locator"
import { TRUSTED } from "#core/internal/query/plan"
import type { Catalog } from "#core/internal/records"
import { type Reply, Request } from "#core/internal/requests"
import { describe } from "#core/internal/text"
import type { Letter, Slot } from "#core/ports/Store"
import { Cause, Effect, Schema } from "effect"
import { audit } from "./audit.ts"
import * as Generations from "./generations.ts"
import type { Actors } from "./host.ts"
import type { Environment } from "./job.ts"
import type { Mailbox } from "./mailbox.ts"
import type { Membership } from "./membership.ts"
import type { Hosted } from "./program.ts"
import * as Registry from "./registry.ts"
import { settle } from "./settle.ts"

/** A page of dead letters, and how much of each body it shows. */
const LETTERS = { limit: 200, bodyLimit: 64 * 1024 }

type Answers = {
  readonly [Tag in Request["_tag"]]: (request: Extract<Request, { _tag: Tag }>) => Effect.Effect<Reply<Tag>, unknown>
}

const refuse = (message: string): Effect.Effect<never, ClusterError> => Effect.fail(new ClusterError({ message }))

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
  environment: Environment,
  membership: Membership,
  projections: ReadonlyMap<string, Hosted>,
  actors: Actors
): ((request: string) => Effect.Effect<string>) => {
  const { store, broker } = environment
  const locator = Locator.make([store], environment.now)
  const hosts = (projection: string): Array<{ readonly id: string; readonly version: number }> =>
    membership
      .running()
      .flatMap(({ id, hosts }) =>
        hosts.filter(({ name }) => name === projection).map(({ version }) => ({ id, version }))
      )
  const mailboxOf = (slot: Slot): Effect.Effect<Mailbox, ClusterError> => {
    const mailbox = actors.get(slotName(slot))
    return mailbox === undefined ? refuse("The partition moved to another node. Try again.") : Effect.succeed(mailbox)
  }

  const answers: Answers = {
    rebuild: ({ projection, partitions, force, restart }) =>
      Registry.update(environment, projection, (catalog) => {
        const hosted = projections.get(projection)
        if (hosted === undefined) return refuse(`Node ${environment.id} does not host ${projection}.`)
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
      }).pipe(Effect.map(changed)),

    cancel: ({ projection }) =>
      Registry.update(environment, projection, (catalog) =>
        catalog.building === null
          ? refuse(`${projection} is not being rebuilt.`)
          : Effect.succeed(Generations.cancelled(catalog))
      ).pipe(Effect.map(changed)),

    rollback: ({ projection }) =>
      Registry.update(environment, projection, (catalog) => {
        const generation = catalog.previous?.generation
        if (generation === undefined) return refuse(`${projection} has no previous generation to return to.`)
        return hosts(projection).some(({ version }) => version === generation.version)
          ? Effect.succeed(Generations.rollingBack(catalog, generation))
          : refuse(
              `The previous generation of ${projection} needs version ${generation.version} to catch up. Start a node with that code first.`
            )
      }).pipe(Effect.map(changed)),

    retire: Effect.fnUntraced(function* ({ projection }) {
      const [host] = hosts(projection)
      if (host !== undefined)
        return yield* refuse(`Node ${host.id} still hosts ${projection}. Deploy the app without it first.`)
      const stream = catalogs.get(environment.mirror.entries(), projection)?.stream ?? broker.log().name
      yield* store.retire(projection)
      yield* Registry.sweep(environment, { name: projection, stream })
      yield* clear(broker.board, pauses.key(projection))
      yield* clear(broker.board, catalogs.key(projection))
      return {}
    }),

    audit: ({ slot, from, repair }) => Effect.flatMap(mailboxOf(slot), (mailbox) => audit(mailbox, from, repair)),

    query: Effect.fnUntraced(function* ({ view, query }) {
      const table = [...projections.values()].flatMap(({ program }) => program.tables).find(({ name }) => name === view)
      if (table === undefined) return yield* refuse(`Node ${environment.id} has no view ${view}.`)
      const request = yield* Json.parse(Schema.Struct(Json.QueryFields), query)
      return { page: (yield* Json.answer({ locator, table, rules: TRUSTED, request })) as unknown as Schema.JsonObject }
    }),

    letters: ({ projection, generation, after }) =>
      Effect.map(store.letters({ projection, generation, after, ...LETTERS }), (page) => ({
        letters: page.map(toListed)
      })),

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
      Effect.catchCause((cause) => Effect.succeed({ refused: describe(Cause.squash(cause)) })),
      Effect.map((answer) => JSON.stringify(answer))
    )
}
