export * as Mongo from "./Mongo.ts"
