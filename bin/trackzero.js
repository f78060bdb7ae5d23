#!/usr/bin/env node
// The bundle starts sooner, but has to require ES modules, which Node 21 and Node 22 before 22.12 cannot.
const cli = process.features.require_module ? require("./bundle.js").loadBundle() : import("../dist/src/cli/main.js");

// Through a link with one of these names, the arguments are that program's.
const calledAs = /[\\/](veracrypt|truecrypt)$/.exec(process.argv[1])?.slice(1) ?? [];

void Promise.resolve(cli).then(({ main }) => main([...calledAs, ...process.argv.slice(2)]));
