#!/usr/bin/env bash
# Checks the Coq proofs in proofs/, shows what each theorem assumes, and fails if
# that is anything at all or if the cases that bucket's tests replay are stale.
# With --update it rewrites those cases. See docs/proofs.md.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "proofs: $*" >&2; exit 1; }

[[ $# == 0 || $* == --update ]] || fail "usage: $0 [--update]"
scripts/need.sh coqc coq

out=build/proofs
rm -rf "$out"
mkdir -p "$out"
cp proofs/*.v "$out"
# coqc writes its results and caches where it runs.
coq() { (cd "$out" && coqc -q -noglob -Q . Ephemeral "$1.v"); }

# Print Assumptions would miss one of these that no theorem uses.
if grep -nwE 'Admitted|admit|Axioms?|Parameters?|Conjectures?|Hypothes[ie]s|Variables?' proofs/*.v; then
  fail "something is admitted or assumed"
fi

for file in Model Adaptive Rounding Books Ledger Slots Theorems; do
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

check_cases() {
  local saved=x/ephemeral/bucket/testdata/$2
  # Coq prints "= [[[1; 1]; [2; 3]]] : list ...". This makes it JSON, a row a line.
  { coq "$1" | tr -d ' \n' | sed -E 's/^=//; s/:list.*//; s/;/,/g; s/\],/],\n/g'; echo; } >"$out/$2"
  [[ -z $update ]] || cp "$out/$2" "$saved"
  cmp -s "$out/$2" "$saved" || fail "$saved is stale; run scripts/proofs.sh --update"
  echo "$saved is up to date."
}
update=${1:-}
check_cases Cases model_cases.json
check_cases AdaptiveCases adaptive_cases.json
