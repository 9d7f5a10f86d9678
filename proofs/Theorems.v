(* The guarantees, for every schedule and every history over any number of
   accounts. Model.v defines each word. Those that do not ask for [in_order] hold
   even if time goes backwards. *)

From Ephemeral Require Import Model Rounding Books Ledger.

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
