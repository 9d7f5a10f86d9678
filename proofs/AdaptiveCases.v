(* Runs the adaptive model on generated histories, as Cases.v does for the grid.
   TestAgreesWithTheProvedAdaptiveModel replays them.

   A case is its [ttl, buckets, max_records, spare], then a row for each action,
   then a row for each account's final book and one for the live slots. An action's row is

     time, kind, account, other account, amount, seconds, until, 1 if exact,
     1 if it succeeded, each account's stored records' count, the live slots'
     count, then the records that were given or moved

   Kinds 0 to 3 are those of Cases.v, 4 is a grant and 5 extends the oldest
   [amount] units. *)

From Ephemeral Require Import Adaptive Cases.

(* Time creeps, so that slots fill, and now and then reaches a slot's last moment or an edge. *)
Definition onwards d st dice t :=
  let slot := fold_right Z.min (unix t + ttl (grid d)) (filter (Z.ltb (unix t)) (slots st)) * second in
  if draw dice 11 (30 + 4 * spare d) =? 0 then later (grid d) dice t
  else if draw dice 11 12 =? 1 then choose dice 2 slot [slot - 1]
  else choose dice 2 t [t; t; t + 1; ceil_div t second * second].

(* Lifetimes favour a slot, an edge, the longest one, and the second on either side. *)
Definition any_request d st dice t :=
  let s := grid d in
  let start := ceil_div t second in
  let any := start + 1 + draw dice 9 (ttl s) in
  let slot := choose dice 12 any (slots st) in
  let time := choose dice 13 any
    [any; any; any; any; any; any; any; any; any; slot; slot - 1; slot + 1; align s any; start + 1 + draw dice 9 (width s); start; start + ttl s] in
  let time := Z.max (unix t + 1) (Z.min time (expiry s t (ttl s))) in
  {| life := if (start <? time) && (time <=? start + ttl s) && (draw dice 14 3 =? 0) then For (time - start) else Until time;
     exact := draw dice 15 4 =? 0 |}.

Definition any_action d st dice t :=
  let a := Z.to_nat (choose dice 5 0 [0; 0; 1; 2]) in
  let b := Z.to_nat (draw dice 6 3) in
  let amount := some_of dice (unix t) (holdings st a) in
  let r := any_request d st dice t in
  let grant := Grant a (1 + draw dice 8 50) r in
  let oldest := consume (unix t) (1 + draw dice 8 60) (holdings st a) in
  let extend := match oldest with Some (records, _) => Extend a records r | None => grant end in
  choose dice 10 grant
    (repeat grant 14 ++ [extend; extend; Plain (Mint a 9 (ttl (grid d))); Plain (Transfer a b amount); Plain (Burn a 20)]).

Definition live_slots st t := filter (Z.ltb (unix t)) (slots st).

Definition action_row d st t action :=
  let asks r := (match life r with For seconds => [seconds; 0] | Until time => [0; time] end) ++ [Z.b2z (exact r)] in
  let '(kind, a, b, amount, request) :=
    match action with
    | Plain (Mint a n seconds) => (0, a, a, n, [seconds; 0; 0])
    | Plain (Burn a n) => (1, a, a, n, [0; 0; 0])
    | Plain (Transfer a b n) => (2, a, b, n, [0; 0; 0])
    | Plain (Prune a) => (3, a, a, 0, [0; 0; 0])
    | Grant a n r => (4, a, a, n, asks r)
    | Extend a records r => (5, a, a, total records, asks r)
    end in
  let '(ok, next, moved) := match act d st t action with Some (next, moved) => (1, next, moved) | None => (0, st, []) end in
  [t; kind; Z.of_nat a; Z.of_nat b; amount] ++ request ++ [ok] ++
  map Z.of_nat [length (holdings next a); length (holdings next b); length (live_slots next t)] ++ flat moved.

(* This is iterated, since Coq takes many minutes to check it as a Fixpoint. *)
Definition add_row d '(st, seed, t, rows) :=
  let dice := roll 17 seed in
  let t := onwards d st dice t in
  let action := any_action d st dice t in
  (advance d st (t, action), last dice 0, t, action_row d st t action :: rows).

Definition adaptive_case '(T, k, most, steps) :=
  let d := {| grid := {| ttl := T; buckets := k |}; max_records := most |} in
  let '(st, _, t, rows) := Z.iter steps (add_row d) (fresh, T * 1024 + most, 1700000000 * second, []) in
  [T; k; most; spare d] :: rev rows ++ map (fun a => flat (holdings st a)) accounts ++ [live_slots st t].

Set Printing Depth 1000000.
Set Printing Width 1000000.
Compute map adaptive_case
  [(1, 1, 3, 20); (10, 3, 5, 40); (10, 2, 5, 60); (60, 2, 7, 80); (199, 100, 110, 80); (3600, 4, 21, 100);
   (3600, 4, 22, 100); (86400, 3, 38, 150); (2592000, 100, 256, 480)].
