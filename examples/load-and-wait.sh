#!/bin/sh
# Sends a file of up to 100 MB to Sluice, waits for its job, and exits with 0 (succeeded), 3 (partial) or 1.
# Usage: SLUICE_URL=… SLUICE_KEY=… load-and-wait.sh FILE KEYSPACE TABLE
set -eu
newline='
'

# Sets body, status and location.
ask() {
  answer=$(curl -sS -H "x-functions-key: $SLUICE_KEY" -H 'Prefer: respond-async, wait=60' \
    -w '\n%{http_code} %header{location}' "$@")
  body=${answer%"$newline"*}
  last=${answer##*"$newline"}
  status=${last%% *}
  location=${last#* }
}

ask --data-binary "@$1" "$SLUICE_URL/api/tables/$2/$3/rows?follow=true&maxRejected=100"
while [ "$status" = 202 ]; do ask "$location"; done

case "$status $body" in
  200*) echo 'Loaded.' ;;
  *'"code":"partial"'*) echo "Some lines were rejected: $body" >&2 && exit 3 ;;
  *) echo "Failed with status $status: $body" >&2 && exit 1 ;;
esac
