(* Runs the model on generated histories. scripts/proofs.sh saves what this
   prints, and TestAgreesWithTheProvedModel replays it on x/ephemeral/bucket.

   A case is its [ttl, buckets], then a row for each operation, then a row for
   each account's final book. An operation's row is

     time, kind, account, other account, amount, life,
     1 if it succeeded, then for each of the two accounts its balance and
     its stored records' count, then the records that moved

   Kinds are 0 mint, 1 burn, 2 transfer and 3 prune. Records are written as
   expiry, amount, expiry, amount. *)

From Ephemeral Require Import Model.

Definition accounts := [0; 1; 2]%nat.

(* Knuth's MMIX generator. Its low bits are weak, so [draw] drops them. *)
Definition next seed := Z.land (seed * 6364136223846793005 + 1442695040888963407) (Z.ones 64).
Fixpoint roll (n : nat) seed := match n with O => [] | S n => seed :: roll n (next seed) end.
Definition draw dice (i : nat) below := Z.shiftr (nth i dice 0) 16 mod below.
Definition choose {A} dice i (first : A) others :=
  nth (Z.to_nat (draw dice i (Z.of_nat (S (length others))))) (first :: others) first.

(* Times favour the edge of a bucket and the nanosecond on either side. *)
Definition later s dice t :=
  let w := width s * second in
  let edge := ceil_div t w * w in
  if draw dice 1 60 =? 0 then t + ttl s * second
  else Z.max t (choose dice 2 t [t; t; t; t + 1; edge - 1; edge; edge + 1; t + draw dice 3 w]).

(* Amounts favour the edge of a record and of the balance. *)
Definition some_of dice now b :=
  let live := prune now b in
  let oldest := snd (hd (0, 0) live) in
  Z.max 1 (choose dice 4 1 [oldest - 1; oldest; oldest + 1; total live / 2; total live / 2; total live; total live + 1]).

Definition generate s l dice t :=
  let a := Z.to_nat (draw dice 5 3) in
  let b := Z.to_nat (draw dice 6 3) in
  let amount := some_of dice (unix t) (books l a) in
  let mint := Mint a (choose dice 7 1 [7; 50; 1 + draw dice 8 1000; 1 + draw dice 8 1000; 2 ^ 64 - 1]) in
  let shorter := mint (1 + draw dice 9 (ttl s)) in
  choose dice 10 (mint (ttl s))
    [mint (ttl s); shorter; shorter; shorter; Burn a amount; Transfer a b amount; Transfer a b amount; Prune a].

Definition flat (b : book) := flat_map (fun r => [fst r; snd r]) b.

Definition row s l t op :=
  let '(kind, a, b, amount, life) :=
    match op with
    | Mint a n life => (0, a, a, n, life)
    | Burn a n => (1, a, a, n, 0)
    | Transfer a b n => (2, a, b, n, 0)
    | Prune a => (3, a, a, 0, 0)
    end in
  let '(ok, moved) := match attempt s l t op with Some (_, moved) => (1, moved) | None => (0, []) end in
  let after x := let b := books (step s l (t, op)) x in [balance (unix t) b; Z.of_nat (length b)] in
  [t; kind; Z.of_nat a; Z.of_nat b; amount; life; ok] ++ after a ++ after b ++ flat moved.

Fixpoint rows s l seed t (steps : nat) :=
  match steps with
  | O => map (fun a => flat (books l a)) accounts
  | S steps =>
    let dice := roll 12 seed in
    let t := later s dice t in
    let op := generate s l dice t in
    row s l t op :: rows s (step s l (t, op)) (last dice 0) t steps
  end.

Definition case '(T, k) :=
  [T; k] :: rows {| ttl := T; buckets := k |} empty (T * 1024 + k) (1700000000 * second) 80.

Set Printing Depth 1000000.
Set Printing Width 1000000.
Compute map case
  [(1, 1); (1, 100); (2, 1); (5, 2); (7, 3); (10, 3); (10, 10); (11, 10); (60, 7); (100, 100);
   (199, 100); (3600, 4); (86400, 24); (2592000, 100); (31557600, 1023)].
