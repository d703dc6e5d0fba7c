import * as Json from "#core/internal/query/json"
import { TRUSTED } from "#core/internal/query/plan"
import { notFound } from "#core/internal/records/refusals"
import { Effect, Schema } from "effect"
import * as Explain from "../verify/explain.ts"
import { type Answer, environmentOf } from "./context.ts"

/** Tells how a document came to be. */
export const explain: Answer<"explain"> = Effect.fnUntraced(function* (context, request) {
  const hosted = [...context.projections.values()].find(({ views }) => views.includes(request.view))
  const table = hosted?.program.tables.find(({ name }) => name === request.view)
  if (hosted === undefined || table === undefined)
    return yield* notFound(`Node ${context.shared.id} has no view ${request.view}.`)
  const environment = yield* environmentOf(context, hosted.name)
  return yield* context.explaining.withPermit(Explain.explain(environment, hosted, table, request))
})

/** Answers the command line's query. */
export const query: Answer<"query"> = Effect.fnUntraced(function* ({ shared, projections, locator }, { view, query }) {
  const table = [...projections.values()].flatMap(({ program }) => program.tables).find(({ name }) => name === view)
  if (table === undefined) return yield* notFound(`Node ${shared.id} has no view ${view}.`)
  const request = yield* Json.parse(Schema.Struct(Json.QueryFields), query)
  return { page: (yield* Json.answer({ locator, table, rules: TRUSTED, request })) as unknown as Schema.JsonObject }
})
