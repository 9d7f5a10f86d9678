#!/usr/bin/env bash
# Checks the Coq proofs in proofs/, shows what each theorem assumes, and fails if
# that is anything at all or if the cases that bucket's tests replay are stale.
# With --update it rewrites those cases. See docs/proofs.md.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "proofs: $*" >&2; exit 1; }

[[ $# == 0 || $* == --update ]] || fail "usage: $0 [--update]"
command -v coqc >/dev/null || fail "coqc is missing; install Coq 8.16 (on Debian: apt-get install coq)"

out=build/proofs
cases=x/ephemeral/bucket/testdata/model_cases.json
rm -rf "$out"
mkdir -p "$out"
cp proofs/*.v "$out"
# coqc writes its results and caches where it runs.
coq() { (cd "$out" && coqc -q -noglob -Q . Ephemeral "$1.v"); }

# Print Assumptions would miss one of these that no theorem uses.
if grep -nwE 'Admitted|admit|Axioms?|Parameters?|Conjectures?|Hypothes[ie]s|Variables?' proofs/*.v; then
  fail "something is admitted or assumed"
fi

for file in Model Rounding Books Ledger Theorems; do
  coq "$file"
done

mapfile -t theorems < <(sed -nE 's/^Theorem ([A-Za-z0-9_]+).*/\1/p' proofs/Theorems.v)
{
  echo 'From Ephemeral Require Import Theorems.'
  for theorem in "${theorems[@]}"; do
    echo "Redirect \"$theorem\" Print Assumptions $theorem."
  done
} >"$out/Assumptions.v"
coq Assumptions
for theorem in "${theorems[@]}"; do
  assumptions=$(<"$out/$theorem.out")
  printf '%-40s %s\n' "Print Assumptions $theorem." "$assumptions"
  [[ $assumptions == 'Closed under the global context' ]] || fail "$theorem rests on an assumption"
done

# Coq prints "= [[[1; 1]; [2; 3]]] : list ...". This makes it JSON, a row a line.
{ coq Cases | tr -d ' \n' | sed -E 's/^=//; s/:list.*//; s/;/,/g; s/\],/],\n/g'; echo; } >"$out/cases.json"
if [[ $# == 1 ]]; then
  cp "$out/cases.json" "$cases"
fi
cmp -s "$out/cases.json" "$cases" || fail "$cases is stale; run scripts/proofs.sh --update"
echo "$cases is up to date."
