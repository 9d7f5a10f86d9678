(* What holds of every ledger that a history can reach, by induction on the history. *)

From Ephemeral Require Import Model Rounding Books.

Definition until t (h : history) := forall event, In event h -> fst event <= t.

Lemma run_snoc s h event : run s (h ++ [event]) = step s (run s h) event.
Proof. apply fold_left_app. Qed.

Lemma in_order_snoc h t op : in_order (h ++ [(t, op)]) -> in_order h /\ until t (h ++ [(t, op)]).
Proof.
  intros H. apply Sorted_StronglySorted in H; [|exact Z.le_trans].
  enough (StronglySorted Z.le (map fst h) /\ until t (h ++ [(t, op)]))
    by (split; [apply StronglySorted_Sorted|]; tauto).
  induction h as [|first h IH]; simpl in *.
  - split; [constructor|]. intros ? [<-|[]]. reflexivity.
  - apply StronglySorted_inv in H as [H Hfirst]. destruct (IH H) as [? Huntil].
    rewrite map_app in Hfirst. apply Forall_app in Hfirst as [? Hlast]. split.
    + constructor; trivial.
    + intros event [<-|?]; [apply (Forall_inv Hlast)|auto].
Qed.

(* [e] is the expiry that some mint in [h] was given. *)
Definition issued s (h : history) e :=
  exists t to amount life, In (t, Mint to amount life) h /\ 0 < life <= ttl s /\ e = expiry s t life.

Definition sound s h b := well_formed b /\ all (issued s h) b.

Lemma sound_snoc s h event b : sound s h b -> sound s (h ++ [event]) b.
Proof.
  intros [? H]. split; trivial. apply (all_weaken _ _ _ H).
  intros e (t & to & amount & life & ? & ?). exists t, to, amount, life. auto using in_or_app.
Qed.

(* A step leaves a book alone, or writes a well-formed one with nothing lapsed in
   it, and with no expiry but those that were held or that it mints. *)
Lemma step_keeps P s l t op : let good b := well_formed b /\ all P b in
  (forall a, good (books l a)) ->
  (forall to amount life, op = Mint to amount life -> 0 < life <= ttl s -> P (expiry s t life)) ->
  forall a, let b := books (step s l (t, op)) a in b = books l a \/ good b /\ all (Z.lt (unix t)) b.
Proof.
  intros good Hl Hmint a.
  assert (Hdeposit : forall to new, good new ->
    let b := deposit (unix t) (books l to) new in good b /\ all (Z.lt (unix t)) b).
  { intros to new []. destruct (Hl to).
    repeat split; [apply deposit_well_formed|apply deposit_all|apply prune_live, merge_well_formed]; trivial. }
  assert (Hconsume : forall from amount taken kept, consume (unix t) amount (books l from) = Some (taken, kept) ->
    good taken /\ good kept /\ all (Z.lt (unix t)) kept).
  { intros from amount taken kept E. destruct (Hl from) as [Hwf HP].
    destruct (consume_spec _ _ _ _ _ E Hwf) as (? & ? & _ & ? & _ & _ & _ & Hall & _).
    destruct (Hall _ HP). unfold good. tauto. }
  unfold step. destruct op as [to amount life|from amount|from to amount|holder]; simpl.
  - destruct (_ && _) eqn:E; [|auto]. simpl. unfold set. destruct (a =? to)%nat; [|auto].
    right. apply Hdeposit. rewrite !andb_true_iff, !Z.ltb_lt, Z.leb_le in E.
    split; [simpl; intuition|]. split_all. split; trivial. apply (Hmint to amount); [trivial|lia].
  - destruct (consume _ _ _) as [[taken kept]|] eqn:E; [|auto]. apply Hconsume in E.
    simpl. unfold set. destruct (a =? from)%nat; tauto.
  - destruct (consume _ _ _) as [[taken kept]|] eqn:E; [|auto]. apply Hconsume in E.
    destruct (from =? to)%nat; [auto|]. simpl. unfold set.
    destruct (a =? to)%nat; [right; apply Hdeposit; tauto|]. destruct (a =? from)%nat; tauto.
  - unfold set. destruct (a =? holder)%nat; [|auto]. right. destruct (Hl holder).
    repeat split; auto using prune_well_formed, prune_all, prune_live.
Qed.

Lemma step_writes s h l t op : (forall a, sound s h (books l a)) -> forall a,
  let b := books (step s l (t, op)) a in
  b = books l a \/ sound s (h ++ [(t, op)]) b /\ all (Z.lt (unix t)) b.
Proof.
  intros Hl. apply step_keeps; [intros a; apply sound_snoc, Hl|].
  intros to amount life -> ?. exists t, to, amount, life. split; [apply in_or_app; simpl|]; auto.
Qed.

Lemma run_sound s h : forall a, sound s h (books (run s h) a).
Proof.
  induction h as [|[t op] h IH] using rev_ind; intros a; [split; simpl; trivial|].
  rewrite run_snoc. destruct (step_writes s h _ t op IH a) as [->|[]]; auto using sound_snoc.
Qed.

Lemma run_well_formed s h a : well_formed (books (run s h) a).
Proof. apply run_sound. Qed.

Lemma live_length s h t b : valid s -> until t h -> sound s h b -> all (Z.lt (unix t)) b ->
  Z.of_nat (length b) <= buckets s + 1.
Proof.
  intros Hs Huntil [Hb Hissued] Hlive. set (first := ceil_div (unix t + 1) (width s)).
  enough (Z.of_nat (length b) <= first + buckets s - first + 1) by lia.
  apply (grid_length (width s)); [apply width_positive; trivial|trivial|destruct Hs; lia|].
  apply (all_weaken _ _ _ (all_both _ _ _ Hissued Hlive)).
  intros e [(minted_at & to & amount & life & Hin & [] & ->) ?].
  apply live_window; trivial. apply (Huntil _ Hin).
Qed.

Lemma held_elsewhere e a b f accounts : ~ In a accounts -> held e (set a b f) accounts = held e f accounts.
Proof.
  induction accounts as [|x rest IH]; simpl; trivial. intros. rewrite IH by tauto.
  unfold set. destruct (Nat.eqb_spec x a); tauto.
Qed.

Lemma held_set e a b f accounts : NoDup accounts -> In a accounts ->
  held e (set a b f) accounts = held e f accounts - amount_at e (f a) + amount_at e b.
Proof.
  induction 1 as [|x rest Hnew _ IH]; simpl; [easy|]. intros Hin. unfold set at 1.
  destruct (Nat.eqb_spec x a) as [->|].
  - rewrite held_elsewhere by trivial. lia.
  - rewrite IH by tauto. lia.
Qed.

Definition unaccounted e l accounts :=
  amount_at e (minted l) - amount_at e (burned l) - held e (books l) accounts.

Lemma step_conserves s l t op e accounts :
  (forall a, well_formed (books l a)) -> NoDup accounts -> incl (parties op) accounts -> unix t < e ->
  unaccounted e (step s l (t, op)) accounts = unaccounted e l accounts.
Proof.
  intros Hl Hdistinct Hparties Hlive.
  assert (Hconsume : forall from amount taken kept, consume (unix t) amount (books l from) = Some (taken, kept) ->
    amount_at e taken + amount_at e kept = amount_at e (books l from)).
  { intros from amount taken kept E. apply (consume_spec _ _ _ _ _ E); trivial. }
  unfold step, unaccounted, incl in *.
  destruct op as [to amount life|from amount|from to amount|holder]; simpl in *.
  - destruct (_ && _); trivial. simpl. rewrite held_set, deposit_amounts by auto. simpl. lia.
  - destruct (consume _ _ _) as [[taken kept]|] eqn:E; trivial. apply Hconsume in E.
    simpl. rewrite held_set, amount_app by auto. lia.
  - destruct (consume _ _ _) as [[taken kept]|] eqn:E; trivial. apply Hconsume in E.
    destruct (Nat.eqb_spec from to); trivial. simpl. rewrite !held_set, deposit_amounts by auto.
    unfold set. destruct (Nat.eqb_spec to from); [congruence|lia].
  - rewrite held_set, prune_keeps by auto. lia.
Qed.

(* A burn or a transfer is a [consume] on the spender's book. *)
Lemma spends_consumes s l t from amount op : spends from amount op ->
  match attempt s l t op with
  | Some (next, taken) => consume (unix t) amount (books l from) = Some (taken, books next from)
  | None => consume (unix t) amount (books l from) = None
  end.
Proof.
  intros [|to Hother]; simpl; destruct (consume _ _ _) as [[taken kept]|]; trivial.
  - simpl. unfold set. rewrite Nat.eqb_refl. trivial.
  - apply Nat.eqb_neq in Hother. rewrite Hother. simpl. unfold set. rewrite Hother, Nat.eqb_refl. trivial.
Qed.
