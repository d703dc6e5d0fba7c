import { Effect, Layer } from "effect"
import { HttpRouter } from "effect/http"

/** A route of the app's own. Nothing is known of what it takes and gives. */
export interface OwnRoute {
  readonly method: string
  readonly path: string
  readonly isForUsers: boolean
}

type Note = (route: Pick<OwnRoute, "method" | "path">) => void

const noting = (router: HttpRouter.HttpRouter, note: Note): HttpRouter.HttpRouter => ({
  ...router,
  add: (method, path, ...rest) => (note({ method, path }), router.add(method, path, ...rest)),
  addAll: (routes) => (routes.forEach(note), router.addAll(routes)),
  prefixed: (prefix) =>
    noting(router.prefixed(prefix), ({ method, path }) => note({ method, path: HttpRouter.prefixPath(path, prefix) }))
})

/** The same routes, which also add themselves to a list. */
export const listed = <R>(
  routes: Layer.Layer<never, never, R>,
  list: Array<OwnRoute>,
  isForUsers: boolean
): Layer.Layer<never, never, R | HttpRouter.HttpRouter> =>
  Layer.provide(
    routes,
    Layer.effect(
      HttpRouter.HttpRouter,
      Effect.map(HttpRouter.HttpRouter, (router) =>
        noting(router, ({ method, path }) => list.push({ method, path, isForUsers }))
      )
    )
  )

/** A route as OpenAPI writes it: its path, and an operation for each method. */
export const describeRoute = ({
  method,
  path
}: OwnRoute): readonly [string, ReadonlyArray<readonly [string, object]>] => {
  const template = path.replace(/\*$/, ":rest").replaceAll(/:(\w+)\??/g, "{$1}")
  const parameters = Array.from(template.matchAll(/\{(\w+)\}/g), ([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" }
  }))
  const operation = { tags: ["app"], parameters, responses: { default: { description: "As the app defines it" } } }
  const methods = method === "*" ? ["get", "post", "put", "patch", "delete"] : [method.toLowerCase()]
  return [template, methods.map((each) => [each, operation])]
}
