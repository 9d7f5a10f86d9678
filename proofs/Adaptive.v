(* Adaptive denoms, as bucket.Schedule.Place implements them, on the books of
   Model.v. A reader must trust this file too. *)

From Ephemeral Require Export Model.

(** * The rule *)

Record denom := { grid : schedule; max_records : Z }.

(* Schedule.Slots and Schedule.Align. *)
Definition grid_slots s := ceil_div (ttl s) (width s) + 1.
Definition align s e := ceil_div e (width s) * width s.

(* One record is set aside for permanent units. *)
Definition spare d := Z.max 0 (max_records d - grid_slots (grid d) - 1).

(* A grant names a number of seconds or a time. *)
Inductive lifetime := For (seconds : Z) | Until (time : Z).
Record request := { life : lifetime; exact : bool }.

Definition wanted t r := match life r with For seconds => ceil_div t second + seconds | Until time => time end.

(* A grant must end after [t], and no later than a full lifetime would. *)
Definition allowed s t r :=
  (match life r with For seconds => 0 <? seconds | Until time => unix t <? time end) &&
  (wanted t r <=? expiry s t (ttl s)).

Definition free d (slots : list Z) := Z.max 0 (spare d - Z.of_nat (length slots)).

Definition latest d slots t r :=
  let edge := align (grid d) (wanted t r) in
  if exact r then wanted t r else
  if free d slots =? 0 then edge else
  let tolerated := Z.min edge (wanted t r + (wanted t r - ceil_div t second) / free d slots) in
  match life r with
  | Until time => if spare d / 16 <? free d slots then time else tolerated
  | For _ => tolerated
  end.

Fixpoint earliest low high slots :=
  match slots with
  | [] => None
  | e :: rest =>
    if (low <=? e) && (e <=? high)
    then Some (match earliest low high rest with Some f => Z.min e f | None => e end)
    else earliest low high rest
  end.

(* The expiry of a grant and the slots after it, or None if it is refused.
   [slots] are the off-grid expiries given so far, in no order. *)
Definition allot d slots t r : option (Z * list Z) :=
  let slots := filter (Z.ltb (unix t)) slots in
  let last := latest d slots t r in
  match earliest (wanted t r) last slots with
  | Some e => Some (e, slots)
  | None =>
    if last =? align (grid d) (wanted t r) then Some (last, slots)
    else if 0 <? free d slots then Some (last, last :: slots)
    else None
  end.

(** * A ledger that grants by the rule *)

(* [Plain] is a burn, a transfer, a prune or a mint on the grid. An extension
   moves the [records] that it names to one later expiry. *)
Inductive action :=
| Plain (op : operation)
| Grant (to : account) (amount : Z) (r : request)
| Extend (holder : account) (records : book) (r : request).

Record state := { holdings : account -> book; slots : list Z }.

(* Book.Remove, where [b] has all of [records]. *)
Fixpoint remove records (b : book) :=
  match b with
  | [] => []
  | (e, n) :: rest =>
    let kept := n - amount_at e records in
    if 0 <? kept then (e, kept) :: remove records rest else remove records rest
  end.

(* Each of [records] is live, is held in [b], and expires before [e]. *)
Definition movable now e records b :=
  forallb (fun '(f, n) => (now <? f) && (f <? e) && (0 <? n) && (amount_at f records <=? amount_at f b)) records.

(* Gives [amount] to an account that first gives up [records]. *)
Definition give d st t to records amount r : option (state * book) :=
  match allot d (slots st) t r with
  | Some (e, taken) =>
    if (0 <? amount) && allowed (grid d) t r && movable (unix t) e records (holdings st to) then
      let b := deposit (unix t) (remove records (holdings st to)) [(e, amount)] in
      Some ({| holdings := set to b (holdings st); slots := taken |}, [(e, amount)])
    else None
  | None => None
  end.

(* The next state and the records that were given or moved, or None for a refusal. *)
Definition act d st t a : option (state * book) :=
  match a with
  | Plain op =>
    match attempt (grid d) {| books := holdings st; minted := []; burned := [] |} t op with
    | Some (next, moved) => Some ({| holdings := books next; slots := slots st |}, moved)
    | None => None
    end
  | Grant to amount r => give d st t to [] amount r
  | Extend holder records r => give d st t holder records (total records) r
  end.

Definition advance d st (event : Z * action) :=
  match act d st (fst event) (snd event) with Some (next, _) => next | None => st end.

Definition fresh := {| holdings := fun _ => []; slots := [] |}.
Definition play d (h : list (Z * action)) := fold_left (advance d) h fresh.

(** * Words for the theorems *)

Definition request_of a := match a with Plain _ => None | Grant _ _ r | Extend _ _ r => Some r end.

(* The nanosecond that a grant asks to live until. *)
Definition asked t r := match life r with For seconds => t + seconds * second | Until time => time * second end.

(* The expiry that a denom without the rule gives. *)
Definition on_the_grid s t r := match life r with For seconds => expiry s t seconds | Until time => align s time end.
