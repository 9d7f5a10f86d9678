(* The time-bucket method, as x/ephemeral/bucket implements it. This file and the
   statements in Theorems.v are all that a reader must trust. *)

From Coq Require Export Bool List Sorted ZArith Lia.
Export ListNotations.
Open Scope Z_scope.

(** * Time. Block times are nanoseconds; lifetimes and expiries are seconds. *)

Definition second := 1000000000.
Definition ceil_div a b := (a + b - 1) / b.

(* The time that records are judged at: Go's Time.Unix. *)
Definition unix t := t / second.

Record schedule := { ttl : Z; buckets : Z }.
Definition valid s := 0 < ttl s /\ 0 < buckets s.
Definition width s := ceil_div (ttl s) (buckets s).

(* Schedule.ExpiryAfter. A full lifetime is [life = ttl s]. *)
Definition expiry s t life := ceil_div (ceil_div t second + life) (width s) * width s.

(** * Books. A record is an expiry and an amount. *)

Definition book := list (Z * Z).

Definition all (P : Z -> Prop) (b : book) := Forall (fun r => P (fst r)) b.

Fixpoint well_formed (b : book) :=
  match b with
  | [] => True
  | (e, n) :: rest => 0 < n /\ all (Z.lt e) rest /\ well_formed rest
  end.

Fixpoint total (b : book) :=
  match b with [] => 0 | (_, n) :: rest => n + total rest end.

Fixpoint amount_at x (b : book) :=
  match b with [] => 0 | (e, n) :: rest => (if e =? x then n else 0) + amount_at x rest end.

(* Book.Prune. *)
Fixpoint prune now (b : book) :=
  match b with
  | (e, _) :: rest => if e <=? now then prune now rest else b
  | [] => []
  end.

(* Book.Balance. *)
Definition balance now b := total (prune now b).

(* Book.Consume on live records: what it takes, and what it leaves. *)
Fixpoint take want (b : book) : option (book * book) :=
  match b with
  | [] => None
  | (e, n) :: rest =>
    match want ?= n with
    | Lt => Some ([(e, want)], (e, n - want) :: rest)
    | Eq => Some ([(e, n)], rest)
    | Gt => match take (want - n) rest with
            | Some (taken, kept) => Some ((e, n) :: taken, kept)
            | None => None
            end
    end
  end.

Definition consume now want b := if 0 <? want then take want (prune now b) else None.

(* Book.Merge: each call drops the head of one list or of both. *)
Fixpoint merge (a : book) : book -> book :=
  fix into (b : book) :=
    match a, b with
    | [], _ => b
    | _, [] => a
    | (e, n) :: a', (f, m) :: b' =>
      match e ?= f with
      | Lt => (e, n) :: merge a' b
      | Eq => (e, n + m) :: merge a' b'
      | Gt => (f, m) :: into b'
      end
    end.

Definition deposit now b records := prune now (merge b records).

(* The paper's insertion of one piece, which [step] never uses: drop what has
   lapsed, then add to the record with that expiry or place a new one. *)
Fixpoint place e n (b : book) :=
  match b with
  | [] => [(e, n)]
  | (f, m) :: rest =>
    match e ?= f with
    | Lt => (e, n) :: b
    | Eq => (f, m + n) :: rest
    | Gt => (f, m) :: place e n rest
    end
  end.

Definition insert now b (piece : Z * Z) := place (fst piece) (snd piece) (prune now b).

(** * A ledger of any number of accounts. *)

Definition account := nat.

Inductive operation :=
| Mint (to : account) (amount life : Z)
| Burn (from : account) (amount : Z)
| Transfer (from to : account) (amount : Z)
| Prune (holder : account).

(* [minted] and [burned] are logs, for stating conservation. Nothing reads them. *)
Record ledger := { books : account -> book; minted : book; burned : book }.

Definition set (a : account) (b : book) (f : account -> book) :=
  fun x => if (x =? a)%nat then b else f x.

(* The next ledger and the records that moved, or None if the operation is refused. *)
Definition attempt s l t op : option (ledger * book) :=
  let now := unix t in
  match op with
  | Mint to amount life =>
    if (0 <? amount) && (0 <? life) && (life <=? ttl s) then
      let new := [(expiry s t life, amount)] in
      Some ({| books := set to (deposit now (books l to) new) (books l);
               minted := new ++ minted l; burned := burned l |}, new)
    else None
  | Burn from amount =>
    match consume now amount (books l from) with
    | Some (taken, kept) =>
      Some ({| books := set from kept (books l);
               minted := minted l; burned := taken ++ burned l |}, taken)
    | None => None
    end
  | Transfer from to amount =>
    match consume now amount (books l from) with
    | Some (taken, kept) =>
      if (from =? to)%nat then Some (l, []) else
      Some ({| books := set to (deposit now (books l to) taken) (set from kept (books l));
               minted := minted l; burned := burned l |}, taken)
    | None => None
    end
  | Prune holder =>
    Some ({| books := set holder (prune now (books l holder)) (books l);
             minted := minted l; burned := burned l |}, [])
  end.

(* A history lists operations with their block times. *)
Definition history := list (Z * operation).
Definition in_order (h : history) := Sorted Z.le (map fst h).

Definition step s l (event : Z * operation) :=
  match attempt s l (fst event) (snd event) with Some (next, _) => next | None => l end.

Definition empty := {| books := fun _ => []; minted := []; burned := [] |}.
Definition run s (h : history) := fold_left (step s) h empty.

(** * Words for the theorems. *)

Definition parties op :=
  match op with
  | Mint a _ _ | Burn a _ | Prune a => [a]
  | Transfer a b _ => [a; b]
  end.

(* [op] takes [amount] out of [from]'s book. *)
Inductive spends (from : account) (amount : Z) : operation -> Prop :=
| by_burn : spends from amount (Burn from amount)
| by_transfer to : from <> to -> spends from amount (Transfer from to amount).

(* The units with expiry [e] in these accounts' books. *)
Fixpoint held e (f : account -> book) accounts :=
  match accounts with [] => 0 | a :: rest => amount_at e (f a) + held e f rest end.
