export * as OpenSearch from "./OpenSearch.ts"
