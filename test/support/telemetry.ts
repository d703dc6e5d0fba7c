import { createServer } from "node:http"

/** A node's metrics: the text, each series with its value, and the names. */
export async function scrape(url, token = undefined) {
  const response = await fetch(`${url}/metrics`, { headers: token ? { authorization: `Bearer ${token}` } : {} })
  const text = await response.text()
  if (!response.ok) throw new Error(`${response.status}: ${text}`)
  const lines = text.split("\n").filter((line) => line !== "" && !line.startsWith("#"))
  const series = Object.fromEntries(
    lines.map((line) => {
      const [, name, value] = /^([a-z_]+(?:\{\w+="[^"]*"(?:,\w+="[^"]*")*\})?) (\S+)$/.exec(line)
      return [name, Number(value)]
    })
  )
  return { text, lines, series, names: new Set(Object.keys(series).map((name) => name.split("{")[0])) }
}

/** An OTLP collector on loopback that keeps what it gets. */
export async function collector(test, status = 200) {
  const requests = []
  const server = createServer(async (request, response) => {
    requests.push({ url: request.url, headers: request.headers, body: Buffer.concat(await request.toArray()) })
    response.writeHead(status, { "content-type": "application/json" }).end("{}")
  })
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve))
  test.defer(() => server.close().closeAllConnections())
  const resources = () => requests.flatMap(({ body }) => JSON.parse(body).resourceSpans)
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    resources,
    spans: () => resources().flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans))
  }
}

/** Has a node of the example take an order, through its HTTP commands. */
export async function placeOrder(url, headers) {
  const shippingAddress = { street: "1 High St", city: "Leeds", state: "WY", postalCode: "LS1", country: "GB" }
  const commands = {
    customers: { customerId: "c", name: "Ann", email: "ann@example.com" },
    products: { productId: "p", name: "Mug", unitPrice: 2 },
    orders: { customerId: "c", items: [{ productId: "p", quantity: 1 }], shippingAddress }
  }
  for (const [path, body] of Object.entries(commands)) {
    const response = await fetch(`${url}/api/v1/commands/${path}`, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: JSON.stringify(body)
    })
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`)
  }
}
