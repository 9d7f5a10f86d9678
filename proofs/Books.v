(* What each operation does to one book: it stays well formed, gains no expiry
   from nowhere, and changes the amount at each expiry as it should. *)

From Ephemeral Require Import Model.

Lemma all_nil P : all P [].
Proof. constructor. Qed.

Lemma all_cons P e n b : all P ((e, n) :: b) <-> P e /\ all P b.
Proof. apply Forall_cons_iff. Qed.

Lemma all_weaken (P Q : Z -> Prop) b : all P b -> (forall e, P e -> Q e) -> all Q b.
Proof. intros H HPQ. eapply Forall_impl; [|exact H]. auto. Qed.

Lemma all_both (P Q : Z -> Prop) b : all P b -> all Q b -> all (fun e => P e /\ Q e) b.
Proof. apply Forall_and. Qed.

Lemma all_later x e b : all (Z.lt e) b -> x <= e -> all (Z.lt x) b.
Proof. intros H ?. apply (all_weaken _ _ _ H). lia. Qed.

#[export] Hint Resolve all_nil : core.

Ltac split_all := rewrite ?all_cons in *.

Lemma amount_before x e b : all (Z.lt e) b -> x <= e -> amount_at x b = 0.
Proof.
  induction b as [|[f m] b IH]; simpl; trivial. split_all. intros [? ?] ?.
  rewrite IH by trivial. destruct (Z.eqb_spec f x); lia.
Qed.

Lemma amount_app x a b : amount_at x (a ++ b) = amount_at x a + amount_at x b.
Proof. induction a as [|[e n] a IH]; simpl; lia. Qed.

Lemma amount_head e n b : well_formed ((e, n) :: b) -> amount_at e ((e, n) :: b) = n.
Proof. intros (_ & H & _). simpl. rewrite Z.eqb_refl, (amount_before e e b H); lia. Qed.

Lemma amount_before_head x e n b : well_formed ((e, n) :: b) -> x < e -> amount_at x ((e, n) :: b) = 0.
Proof.
  intros (_ & H & _) ?. simpl. rewrite (amount_before x e b H) by lia.
  destruct (Z.eqb_spec e x); lia.
Qed.

(* A well-formed book is fixed by its amount at each expiry. *)
Lemma same_amounts a : forall b, well_formed a -> well_formed b ->
  (forall x, amount_at x a = amount_at x b) -> a = b.
Proof.
  induction a as [|[e n] a IH]; intros [|[f m] b] Ha Hb Hsame; trivial.
  - specialize (Hsame f). rewrite amount_head in Hsame by trivial. simpl in *. lia.
  - specialize (Hsame e). rewrite amount_head in Hsame by trivial. simpl in *. lia.
  - pose proof (Hsame e) as He. pose proof (Hsame f) as Hf.
    rewrite (amount_head e n a Ha) in He. rewrite (amount_head f m b Hb) in Hf.
    destruct (Z.lt_trichotomy e f) as [?|[->|?]].
    + rewrite amount_before_head in He by trivial. simpl in Ha. lia.
    + rewrite (amount_head f m b Hb) in He. clear Hf. subst m. f_equal.
      apply IH; [apply Ha|apply Hb|]. intros x. specialize (Hsame x). simpl in Hsame. lia.
    + rewrite amount_before_head in Hf by trivial. simpl in Hb. lia.
Qed.

(** * prune *)

Lemma prune_all P now b : all P b -> all P (prune now b).
Proof.
  induction b as [|[e n] b IH]; simpl; trivial. destruct (e <=? now); split_all; tauto.
Qed.

Lemma prune_well_formed now b : well_formed b -> well_formed (prune now b).
Proof. induction b as [|[e n] b IH]; simpl; trivial. destruct (e <=? now); simpl; tauto. Qed.

Lemma prune_live now b : well_formed b -> all (Z.lt now) (prune now b).
Proof.
  induction b as [|[e n] b IH]; simpl; trivial. intros (_ & H & ?).
  destruct (Z.leb_spec e now); [auto|]. split_all. split; [trivial|]. apply (all_later _ _ _ H). lia.
Qed.

Lemma prune_keeps x now b : now < x -> amount_at x (prune now b) = amount_at x b.
Proof.
  intros. induction b as [|[e n] b IH]; simpl; trivial.
  destruct (Z.leb_spec e now); trivial. destruct (Z.eqb_spec e x); lia.
Qed.

Lemma prune_in now e n b : well_formed b -> In (e, n) b -> (In (e, n) (prune now b) <-> now < e).
Proof.
  intros Hb Hin. split; [apply (proj1 (Forall_forall _ _) (prune_live now b Hb) (e, n))|].
  intros. clear Hb. induction b as [|[f m] b IH]; simpl; trivial.
  destruct (Z.leb_spec f now); trivial. destruct Hin as [[= -> _]|]; [lia|auto].
Qed.

(** * take *)

Lemma take_amounts b : forall want taken kept, take want b = Some (taken, kept) ->
  total taken = want /\ forall x, amount_at x taken + amount_at x kept = amount_at x b.
Proof.
  induction b as [|[e n] b IH]; simpl; intros want taken kept H; [discriminate|].
  destruct (Z.compare_spec want n).
  1,2: injection H as <- <-; simpl; split; [lia|]; intros x; destruct (e =? x); lia.
  destruct (take (want - n) b) as [[t k]|] eqn:E; [|discriminate].
  injection H as <- <-. destruct (IH _ _ _ E) as [? Hx]. simpl. split; [lia|].
  intros x. specialize (Hx x). lia.
Qed.

Lemma take_all P b : forall want taken kept, take want b = Some (taken, kept) ->
  all P b -> all P taken /\ all P kept.
Proof.
  induction b as [|[e n] b IH]; simpl; intros want taken kept H Hb; [discriminate|].
  destruct (want ?= n).
  1,2: injection H as <- <-; split_all; intuition.
  destruct (take (want - n) b) as [[t k]|] eqn:E; [|discriminate].
  injection H as <- <-. specialize (IH _ _ _ E). split_all. tauto.
Qed.

Lemma take_well_formed b : forall want taken kept, take want b = Some (taken, kept) ->
  0 < want -> well_formed b -> well_formed taken /\ well_formed kept.
Proof.
  induction b as [|[e n] b IH]; simpl; intros want taken kept H ? Hb; [discriminate|].
  destruct Hb as (? & Hlater & Hb). destruct (Z.compare_spec want n).
  1,2: injection H as <- <-; simpl; repeat split; trivial; lia.
  destruct (take (want - n) b) as [[t k]|] eqn:E; [|discriminate].
  injection H as <- <-. destruct (IH _ _ _ E); [lia|trivial|].
  destruct (take_all _ _ _ _ _ E Hlater). simpl. tauto.
Qed.

Lemma take_oldest b : forall want taken kept, take want b = Some (taken, kept) ->
  well_formed b -> all (fun e => all (Z.le e) kept) taken.
Proof.
  induction b as [|[e n] b IH]; simpl; intros want taken kept H Hb; [discriminate|].
  destruct Hb as (_ & Hlater & Hb).
  assert (Hle : all (Z.le e) b) by (apply (all_weaken _ _ _ Hlater); lia).
  destruct (want ?= n).
  1,2: injection H as <- <-; split_all; auto using Z.le_refl.
  destruct (take (want - n) b) as [[t k]|] eqn:E; [|discriminate].
  injection H as <- <-. split_all. split; [apply (take_all _ _ _ _ _ E Hle)|eauto].
Qed.

Lemma total_nonnegative b : well_formed b -> 0 <= total b.
Proof. induction b as [|[e n] b IH]; simpl; intuition lia. Qed.

Lemma take_refuses b : forall want, 0 < want -> well_formed b ->
  (take want b = None <-> total b < want).
Proof.
  induction b as [|[e n] b IH]; simpl; intros want ? Hb; [tauto|].
  destruct Hb as (_ & _ & Hb). pose proof (total_nonnegative b Hb).
  destruct (Z.compare_spec want n).
  1,2: split; [discriminate|lia].
  specialize (IH (want - n) ltac:(lia) Hb).
  destruct (take (want - n) b) as [[t k]|]; split; intros Hshort; try easy.
  - discriminate (proj2 IH ltac:(lia)).
  - apply IH in Hshort. lia.
Qed.

(** * merge *)

Lemma merge_cases (R : book -> book -> book -> Prop) :
  (forall b, R [] b b) ->
  (forall a, R a [] a) ->
  (forall e n a f m b c, e < f -> R a ((f, m) :: b) c -> R ((e, n) :: a) ((f, m) :: b) ((e, n) :: c)) ->
  (forall e n a m b c, R a b c -> R ((e, n) :: a) ((e, m) :: b) ((e, n + m) :: c)) ->
  (forall e n a f m b c, f < e -> R ((e, n) :: a) b c -> R ((e, n) :: a) ((f, m) :: b) ((f, m) :: c)) ->
  forall a b, R a b (merge a b).
Proof.
  intros ? ? ? ? ?. induction a as [|[e n] a IHa]; [destruct b; simpl; trivial|].
  induction b as [|[f m] b IHb]; simpl; trivial. destruct (Z.compare_spec e f); subst; auto.
Qed.

Lemma merge_amounts x a b : amount_at x (merge a b) = amount_at x a + amount_at x b.
Proof.
  apply (merge_cases (fun a b c => amount_at x c = amount_at x a + amount_at x b));
    simpl; intros; try lia. destruct (e =? x); lia.
Qed.

Lemma merge_all P a b : all P a -> all P b -> all P (merge a b).
Proof.
  apply (merge_cases (fun a b c => all P a -> all P b -> all P c)); intros; split_all; tauto.
Qed.

Lemma merge_well_formed a b : well_formed a -> well_formed b -> well_formed (merge a b).
Proof.
  apply (merge_cases (fun a b c =>
    (forall P, all P a -> all P b -> all P c) /\ (well_formed a -> well_formed b -> well_formed c)));
    clear; [tauto|tauto|..].
  all: intros; match goal with IH : _ /\ _ |- _ => destruct IH as [Hall Hwf] end.
  all: split; [intros P; specialize (Hall P); split_all; tauto|].
  all: simpl in *; intros (? & ? & ?) (? & ? & ?); repeat split; [lia| |tauto].
  all: apply Hall; split_all; eauto using all_later, Z.lt_le_incl.
Qed.

Lemma place_is_merge e n b : place e n b = merge b [(e, n)].
Proof.
  induction b as [|[f m] b IH]; simpl; trivial. rewrite (Z.compare_antisym e f).
  destruct (e ?= f); simpl; [destruct b as [|[] ?]| |rewrite IH]; trivial.
Qed.

(** * deposit *)

Lemma deposit_well_formed now b new : well_formed b -> well_formed new -> well_formed (deposit now b new).
Proof. intros. apply prune_well_formed, merge_well_formed; trivial. Qed.

Lemma deposit_all P now b new : all P b -> all P new -> all P (deposit now b new).
Proof. intros. apply prune_all, merge_all; trivial. Qed.

Lemma deposit_amounts x now b new : now < x ->
  amount_at x (deposit now b new) = amount_at x b + amount_at x new.
Proof. intros. unfold deposit. rewrite prune_keeps by trivial. apply merge_amounts. Qed.

Lemma insert_each now pieces : forall b, well_formed b -> well_formed pieces ->
  all (Z.lt now) pieces -> pieces <> [] \/ all (Z.lt now) b ->
  let c := fold_left (insert now) pieces b in
  well_formed c /\ all (Z.lt now) c /\
  forall x, now < x -> amount_at x c = amount_at x b + amount_at x pieces.
Proof.
  induction pieces as [|[e n] pieces IH]; simpl; intros b Hb Hp Hlive Hstart.
  - intuition.
  - split_all. destruct (IH (insert now b (e, n))) as (? & ? & Hx); try tauto;
      unfold insert in *; simpl in *; rewrite place_is_merge in *.
    + apply merge_well_formed; [apply prune_well_formed|simpl]; intuition.
    + right. apply merge_all; [apply prune_live|split_all]; intuition.
    + repeat split; trivial. intros x ?. rewrite Hx, merge_amounts, prune_keeps by trivial. simpl. lia.
Qed.

Lemma deposit_is_insert_each now b pieces :
  well_formed b -> well_formed pieces -> all (Z.lt now) pieces -> pieces <> [] ->
  deposit now b pieces = fold_left (insert now) pieces b.
Proof.
  intros Hb Hp Hlive Hsome.
  destruct (insert_each now pieces b Hb Hp Hlive (or_introl Hsome)) as (? & Hc & Hx).
  apply same_amounts; auto using deposit_well_formed. intros x. destruct (Z.lt_ge_cases now x).
  - rewrite Hx, deposit_amounts; trivial.
  - rewrite !(amount_before x now); trivial. apply prune_live, merge_well_formed; trivial.
Qed.

(** * consume *)

Lemma consume_spec now want b taken kept : consume now want b = Some (taken, kept) -> well_formed b ->
  well_formed taken /\ well_formed kept /\ all (Z.lt now) taken /\ all (Z.lt now) kept /\
  total taken = want /\ taken <> [] /\ all (fun e => all (Z.le e) kept) taken /\
  (forall P, all P b -> all P taken /\ all P kept) /\
  (forall x, now < x -> amount_at x taken + amount_at x kept = amount_at x b).
Proof.
  unfold consume. destruct (Z.ltb_spec 0 want) as [Hwant|]; [|discriminate]. intros H Hb.
  pose proof (prune_well_formed now b Hb) as Hpruned.
  destruct (take_well_formed _ _ _ _ H Hwant Hpruned).
  destruct (take_all _ _ _ _ _ H (prune_live now b Hb)).
  destruct (take_amounts _ _ _ _ H) as [Htotal Hx].
  do 5 (split; [trivial|]). split; [intros ->; simpl in Htotal; lia|].
  split; [eapply take_oldest; eassumption|]. split.
  - intros P ?. apply (take_all P _ _ _ _ H), prune_all. trivial.
  - intros x ?. rewrite Hx. apply prune_keeps. trivial.
Qed.
