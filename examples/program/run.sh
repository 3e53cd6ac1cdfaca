#!/bin/sh
# An external program as the model.
cd "$(dirname "$0")" || exit
parsel select --command "./sim --servers {servers} --seed {seed}" --systems designs.csv \
    --delta 0.25 --minimize --workers 2 --seed 1
