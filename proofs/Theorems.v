(* The guarantees, for every schedule and every history over any number of
   accounts. Model.v and Adaptive.v define each word. Those that do not ask for
   times in order hold even if time goes backwards. *)

From Ephemeral Require Import Model Adaptive Rounding Books Ledger Slots.

(* A book holds at most k+1 records, counting lapsed ones not yet pruned. *)
Theorem bounded : forall s h a,
  valid s -> in_order h ->
  Z.of_nat (length (books (run s h) a)) <= buckets s + 1.
Proof.
  intros s h a Hs. induction h as [|[t op] h IH] using rev_ind; intros Horder.
  - destruct Hs. simpl. lia.
  - apply in_order_snoc in Horder as []. rewrite run_snoc.
    destruct (step_writes s h _ t op (run_sound s h) a) as [->|[]]; eauto using live_length.
Qed.

(* Every record, whoever holds it now, has the expiry of a mint in the history.
   To the nanosecond, it is live for the whole lifetime that the mint named, and
   has lapsed less than one width later. *)
Theorem full_lifetime : forall s h a e n,
  valid s -> In (e, n) (books (run s h) a) ->
  exists t to amount life,
    In (t, Mint to amount life) h /\ e = expiry s t life /\
    t + life * second <= e * second < t + (life + width s) * second /\
    forall later, In (e, n) (prune (unix later) (books (run s h) a)) <-> later < e * second.
Proof.
  intros s h a e n Hs Hin. destruct (run_sound s h a) as [Hb Hissued].
  destruct (proj1 (Forall_forall _ _) Hissued _ Hin) as (t & to & amount & life & ? & _ & He).
  simpl in He. exists t, to, amount, life. do 2 (split; [trivial|]).
  split; [rewrite He; apply expiry_bounds; trivial|].
  intros later. rewrite <- live_until. apply prune_in; trivial.
Qed.

(* A burn or a transfer is refused only for want of live units. Otherwise it takes
   exactly the amount, from live records, and nothing that it leaves expires
   before anything that it took. *)
Theorem oldest_first : forall s h t from amount op,
  spends from amount op -> 0 < amount ->
  let before := books (run s h) from in
  match attempt s (run s h) t op with
  | None => balance (unix t) before < amount
  | Some (next, taken) =>
    total taken = amount /\ well_formed taken /\ all (Z.lt (unix t)) taken /\
    (forall e, unix t < e -> amount_at e taken + amount_at e (books next from) = amount_at e before) /\
    all (fun e => all (Z.le e) (books next from)) taken
  end.
Proof.
  intros s h t from amount op Hop Hamount before.
  pose proof (spends_consumes s (run s h) t _ _ _ Hop) as E.
  pose proof (run_well_formed s h from) as Hb.
  destruct (attempt _ _ _ _) as [[next taken]|].
  - pose proof (consume_spec _ _ _ _ _ E Hb). tauto.
  - unfold consume in E. rewrite (proj2 (Z.ltb_lt _ _) Hamount) in E.
    apply take_refuses; auto using prune_well_formed.
Qed.

(* Until an expiry comes, the units held with it and the units burned with it add
   up to the units minted with it. So no transfer or prune makes, loses or
   re-dates a unit. *)
Theorem conservation : forall s h accounts e,
  NoDup accounts ->
  (forall t op, In (t, op) h -> incl (parties op) accounts /\ t < e * second) ->
  let l := run s h in
  held e (books l) accounts + amount_at e (burned l) = amount_at e (minted l).
Proof.
  intros s h accounts e Hdistinct Hevents l.
  enough (unaccounted e l accounts = 0) by (unfold unaccounted in *; lia). subst l.
  induction h as [|[t op] h IH] using rev_ind.
  - unfold unaccounted. simpl. clear. induction accounts; simpl; lia.
  - destruct (Hevents t op) as [? Hlive]; [apply in_or_app; simpl; auto|]. apply live_until in Hlive.
    rewrite run_snoc, step_conserves; auto using run_well_formed, in_or_app.
Qed.

(* The one merge of a transfer leaves the recipient with the very book that the
   paper gets by inserting the pieces one at a time. *)
Theorem merge_is_insertion : forall s h t from to amount next pieces,
  from <> to ->
  attempt s (run s h) t (Transfer from to amount) = Some (next, pieces) ->
  books next to = fold_left (insert (unix t)) pieces (books (run s h) to).
Proof.
  intros s h t from to amount next pieces Hother. apply Nat.eqb_neq in Hother. simpl.
  destruct (consume _ _ _) as [[taken kept]|] eqn:E; [|discriminate].
  rewrite Hother. intros [= <- <-]. simpl. unfold set. rewrite Nat.eqb_refl.
  pose proof (consume_spec _ _ _ _ _ E (run_well_formed s h from)).
  apply deposit_is_insert_each; [apply run_well_formed|tauto..].
Qed.

(* The bound is tight, and the model is not one that refuses everything. *)
Example bound_is_reached :
  let s := {| ttl := 4; buckets := 2 |} in
  books (run s [(0, Mint 0%nat 1 2); (0, Mint 0%nat 1 4); (1, Mint 0%nat 1 4)]) 0%nat = [(2, 1); (4, 1); (6, 1)].
Proof. reflexivity. Qed.

(** * Adaptive denoms *)

(* No book of an adaptive denom exceeds max_records, even with a permanent record
   beside these. The chain refuses a denom whose grid alone does not fit. *)
Theorem adaptive_bounded : forall d h a,
  valid (grid d) -> grid_slots (grid d) + 1 <= max_records d -> Sorted Z.le (map fst h) ->
  Z.of_nat (length (holdings (play d h) a)) + 1 <= max_records d.
Proof.
  intros d h a Hs ? Horder. destruct (play_within d h Hs Horder) as (t & _ & Hfits).
  destruct (Hfits a) as (_ & _ & Hlength). unfold spare in Hlength. lia.
Qed.

(* Whatever the slots hold, a mint or an extension gives one live record. It is
   never early, to the nanosecond, and never later than the grid would make it.
   If it is exact, it has the very second that was wanted. *)
Theorem adaptive_lifetime : forall d st t a r next given,
  valid (grid d) -> request_of a = Some r -> act d st t a = Some (next, given) ->
  exists e amount, given = [(e, amount)] /\ unix t < e /\
    asked t r <= e * second /\ e <= on_the_grid (grid d) t r /\ (exact r = true -> e = wanted t r).
Proof.
  intros d st t a r next given Hs Hr Hact.
  assert (exists to records amount, give d st t to records amount r = Some (next, given))
    as (to & records & amount & (e & -> & _ & [[Hlife _] ?]%allowed_spec & Hchoice & _)%give_spec)
    by (destruct a; [discriminate|injection Hr as ->; simpl in Hact; eauto..]).
  apply allot_spec in Hchoice as [He _]; trivial.
  pose proof (latest_bounds d (filter (Z.ltb (unix t)) (slots st)) t r Hs Hlife).
  pose proof (ceil_div_spec t second eq_refl).
  exists e, amount. repeat split; [lia|..].
  - unfold asked, wanted, second in *. destruct (life r); lia.
  - unfold on_the_grid, expiry, align, wanted in *. destruct (life r); lia.
  - intros Hexact. unfold latest in He. rewrite Hexact in He. lia.
Qed.

(* The rule refuses only an exact grant, and only when no slot is free. *)
Theorem adaptive_refusal : forall d slots t r,
  allot d slots t r = None -> exact r = true /\ free d (filter (Z.ltb (unix t)) slots) = 0.
Proof.
  intros d slots t r. unfold allot. set (live := filter _ _). destruct (earliest _ _ _); [discriminate|].
  destruct (Z.eqb_spec (latest d live t r) (align (grid d) (wanted t r))) as [|Hoff]; [discriminate|].
  destruct (Z.ltb_spec 0 (free d live)); [discriminate|]. intros _.
  assert (Hfull : free d live = 0) by (unfold free in *; lia).
  unfold latest in Hoff. rewrite Hfull in Hoff. destruct (exact r); [auto|contradiction].
Qed.

(* This bound is tight too: three edges, two slots, and room for a permanent record. *)
Example adaptive_bound_is_reached :
  let d := {| grid := {| ttl := 4; buckets := 2 |}; max_records := 6 |} in
  let grant time := (1, Grant 0%nat 1 {| life := Until time; exact := false |}) in
  map fst (holdings (play d (map grant [1; 2; 3; 4; 5])) 0%nat) = [1; 2; 3; 4; 6].
Proof. reflexivity. Qed.
