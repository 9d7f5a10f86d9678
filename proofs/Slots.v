(* What the adaptive rule chooses, and the invariant that bounds an adaptive book. *)

From Ephemeral Require Import Adaptive Rounding Books Ledger.

Lemma align_bounds s e : valid s -> e <= align s e.
Proof. intros Hs. apply ceil_div_spec, width_positive, Hs. Qed.

Lemma start_bounds t : unix t <= ceil_div t second <= unix t + 1.
Proof. unfold ceil_div, unix, second. Z.div_mod_to_equations. lia. Qed.

Lemma allowed_spec s t r : allowed s t r = true ->
  ceil_div t second <= wanted t r <= expiry s t (ttl s) /\ unix t < wanted t r.
Proof.
  unfold allowed, wanted. pose proof (start_bounds t).
  destruct (life r); rewrite andb_true_iff, Z.ltb_lt, Z.leb_le; lia.
Qed.

(** * allot *)

Lemma earliest_spec low high slots : forall e, earliest low high slots = Some e -> In e slots /\ low <= e <= high.
Proof.
  induction slots as [|f rest IH]; simpl; intros e H; [discriminate|].
  destruct (_ && _) eqn:E; [|destruct (IH _ H); auto].
  rewrite andb_true_iff, !Z.leb_le in E. injection H as <-.
  destruct (earliest low high rest) as [g|]; [|auto].
  destruct (IH g eq_refl). destruct (Z.min_spec f g) as [[_ ->]|[_ ->]]; auto.
Qed.

Lemma latest_bounds d slots t r : valid (grid d) -> ceil_div t second <= wanted t r ->
  wanted t r <= latest d slots t r <= align (grid d) (wanted t r).
Proof.
  intros Hs Hlife. pose proof (align_bounds _ (wanted t r) Hs). unfold latest.
  destruct (exact r); [lia|]. destruct (Z.eqb_spec (free d slots) 0); [lia|].
  assert (0 <= (wanted t r - ceil_div t second) / free d slots) by (apply Z.div_pos; unfold free in *; lia).
  unfold wanted in *. destruct (life r); [|destruct (_ <? _)]; lia.
Qed.

(* A grant shares a slot, takes the grid's edge, or opens a slot that was free. *)
Lemma allot_spec d slots t r e taken : valid (grid d) -> ceil_div t second <= wanted t r ->
  allot d slots t r = Some (e, taken) ->
  let live := filter (Z.ltb (unix t)) slots in
  wanted t r <= e <= latest d live t r /\
  (taken = live /\ (In e live \/ e = align (grid d) (wanted t r)) \/ taken = e :: live /\ 0 < free d live).
Proof.
  intros Hs Hlife H live. pose proof (latest_bounds d live t r Hs Hlife).
  unfold allot in H. fold live in H. destruct (earliest _ _ _) eqn:E.
  - injection H as -> <-. apply earliest_spec in E. tauto.
  - destruct (Z.eqb_spec (latest d live t r) (align (grid d) (wanted t r)));
      [|destruct (Z.ltb_spec 0 (free d live)); [|discriminate]];
      injection H as <- <-; (split; [lia|auto]).
Qed.

Lemma give_spec d st t to records amount r next given : give d st t to records amount r = Some (next, given) ->
  exists e, given = [(e, amount)] /\ 0 < amount /\ allowed (grid d) t r = true /\
    allot d (slots st) t r = Some (e, slots next) /\
    holdings next = set to (deposit (unix t) (remove records (holdings st to)) given) (holdings st).
Proof.
  unfold give. destruct (allot _ _ _ _) as [[e taken]|]; [|discriminate].
  destruct (_ && _) eqn:E; [|discriminate]. rewrite !andb_true_iff, Z.ltb_lt in E.
  intros [= <- <-]. exists e. tauto.
Qed.

(** * remove *)

Lemma remove_all P records b : all P b -> all P (remove records b).
Proof. induction b as [|[e n] b IH]; simpl; trivial. destruct (0 <? _); split_all; tauto. Qed.

Lemma remove_well_formed records b : well_formed b -> well_formed (remove records b).
Proof.
  induction b as [|[e n] b IH]; simpl; trivial. intros (? & ? & ?).
  destruct (Z.ltb_spec 0 (n - amount_at e records)); simpl; auto using remove_all.
Qed.

(** * The invariant *)

(* An edge that a grant made by time [t] can have. *)
Definition reachable_edge s t e := exists q, e = q * width s /\ q <= ceil_div (unix t + 1 + ttl s) (width s).

Definition known s t slots e := e <= unix t \/ In e slots \/ reachable_edge s t e.

Definition fits d t slots b :=
  well_formed b /\ all (known (grid d) t slots) b /\ Z.of_nat (length b) <= grid_slots (grid d) + spare d.

Definition within d t st :=
  Z.of_nat (length (slots st)) <= spare d /\ forall a, fits d t (slots st) (holdings st a).

Lemma ceil_div_monotone a b w : 0 < w -> a <= b -> ceil_div a w <= ceil_div b w.
Proof. intros. apply Z.div_le_mono; lia. Qed.

Lemma align_reachable s t e : valid s -> e <= expiry s t (ttl s) -> reachable_edge s t (align s e).
Proof.
  intros Hw%width_positive He. eexists. split; [reflexivity|]. apply ceil_div_least in He; trivial.
  rewrite He. apply ceil_div_monotone; trivial. pose proof (start_bounds t). lia.
Qed.

Lemma fits_weaken d t u old new b :
  (forall e, known (grid d) t old e -> known (grid d) u new e) -> fits d t old b -> fits d u new b.
Proof. intros ? (? & ? & ?). repeat split; eauto using all_weaken. Qed.

Lemma within_later d t u st : valid (grid d) -> t <= u -> within d t st -> within d u st.
Proof.
  intros Hs Htu [? H]. split; trivial. intros a. refine (fits_weaken _ _ _ _ _ _ _ (H a)).
  apply unix_monotone in Htu. intros e [?|[?|(q & ? & Hq)]]; unfold known; [lia|auto|].
  right. right. exists q. split; trivial. rewrite Hq. apply ceil_div_monotone; [apply width_positive, Hs|lia].
Qed.

Lemma expiries_distinct b : well_formed b -> NoDup (map fst b).
Proof.
  induction b as [|[e n] b IH]; simpl; constructor; [|tauto].
  intros (r & <- & Hin)%in_map_iff. destruct H as (_ & H & _).
  apply (proj1 (Forall_forall _ _) H) in Hin. lia.
Qed.

(* The heart of the bound: a live book's expiries are distinct, and each is a
   slot or one of the grid's live edges. *)
Lemma live_fits d t slots b : valid (grid d) -> Z.of_nat (length slots) <= spare d ->
  well_formed b -> all (known (grid d) t slots) b -> all (Z.lt (unix t)) b -> fits d t slots b.
Proof.
  intros Hs Hslots Hb Hknown Hlive. repeat split; trivial.
  set (s := grid d) in *. pose proof (width_positive s Hs) as Hw.
  set (first := ceil_div (unix t + 1) (width s)).
  set (edges := map (fun i => (first + Z.of_nat i) * width s) (seq 0 (Z.to_nat (grid_slots s)))).
  pose proof (ceil_div_spec (ttl s) _ Hw) as Httl.
  assert (0 < grid_slots s) by (destruct Hs; unfold grid_slots; nia).
  enough (Hlength : (length (map fst b) <= length (edges ++ slots))%nat).
  { unfold edges in Hlength. rewrite app_length, !map_length, seq_length in Hlength. lia. }
  apply NoDup_incl_length; [apply expiries_distinct, Hb|].
  intros e (r & <- & Hin)%in_map_iff. apply in_or_app.
  destruct (proj1 (Forall_forall _ _) (all_both _ _ _ Hknown Hlive) r Hin) as [[?|[?|(q & He & Hq)]] ?]; [lia|auto|].
  assert (first <= q) by (apply ceil_div_least; lia).
  assert (ceil_div (unix t + 1 + ttl s) (width s) <= first + ceil_div (ttl s) (width s)).
  { apply ceil_div_least; trivial. pose proof (ceil_div_spec (unix t + 1) _ Hw). subst first. lia. }
  left. apply in_map_iff. exists (Z.to_nat (q - first)). split; [rewrite Z2Nat.id; lia|].
  apply in_seq. unfold grid_slots. lia.
Qed.

Lemma filter_shorter (f : Z -> bool) l : (length (filter f l) <= length l)%nat.
Proof. induction l as [|x l IH]; simpl; [|destruct (f x); simpl]; lia. Qed.

Lemma give_within d st t to records amount r next given : valid (grid d) ->
  give d st t to records amount r = Some (next, given) -> within d t st -> within d t next.
Proof.
  intros Hs (e & -> & ? & [Hlife ?]%allowed_spec & Hchoice & Hbooks)%give_spec [Hslots Hfits].
  apply allot_spec in Hchoice as [_ Hchoice]; [|trivial|lia].
  pose proof (filter_shorter (Z.ltb (unix t)) (slots st)).
  assert (Hroom : Z.of_nat (length (slots next)) <= spare d).
  { unfold free in Hchoice. destruct Hchoice as [[-> _]|[-> ?]]; cbn [length]; lia. }
  assert (Hnew : known (grid d) t (slots next) e).
  { right. destruct Hchoice as [[-> [?| ->]]|[-> _]]; simpl; auto. right. apply align_reachable; [trivial|lia]. }
  assert (Hold : forall a, fits d t (slots next) (holdings st a)).
  { intros a. refine (fits_weaken _ _ _ _ _ _ _ (Hfits a)). unfold known. intros f [?|[?|?]]; auto.
    destruct (Z.le_gt_cases f (unix t)); auto. right. left.
    assert (In f (filter (Z.ltb (unix t)) (slots st))) by (apply filter_In; rewrite Z.ltb_lt; auto).
    destruct Hchoice as [[-> _]|[-> _]]; simpl; auto. }
  split; trivial. intros a. rewrite Hbooks. unfold set. destruct (a =? to)%nat; trivial.
  destruct (Hold to) as (Hb & ? & _). apply (remove_well_formed records) in Hb.
  assert (well_formed [(e, amount)]) by (simpl; auto).
  apply live_fits; auto using deposit_well_formed.
  - apply deposit_all; [apply remove_all|split_all]; auto.
  - apply prune_live, merge_well_formed; trivial.
Qed.

Lemma advance_within d st t a : valid (grid d) -> within d t st -> within d t (advance d st (t, a)).
Proof.
  intros Hs Hst. unfold advance. cbn [fst snd]. destruct (act d st t a) as [[next moved]|] eqn:E; trivial.
  destruct a as [op| |]; [|eapply give_within; eassumption..].
  destruct Hst as [Hslots Hfits]. unfold act in E. set (l := {| books := holdings st |}) in E.
  pose proof (step_keeps (known (grid d) t (slots st)) (grid d) l t op) as Hstep.
  unfold step in Hstep. cbn [fst snd] in Hstep.
  destruct (attempt _ _ _ _) as [[after ?]|]; [|discriminate]. injection E as <- _.
  split; trivial. intros a. simpl. destruct Hstep with (a := a) as [->|[[] ?]].
  - intros x. split; apply Hfits.
  - intros _ _ seconds _ ?. right. right. apply align_reachable; trivial.
    pose proof (align_bounds _ (ceil_div t second + ttl (grid d)) Hs). unfold expiry, align in *. lia.
  - apply Hfits.
  - apply live_fits; trivial.
Qed.

Lemma play_within d h : valid (grid d) -> Sorted Z.le (map fst h) -> exists t, within d t (play d h).
Proof.
  intros Hs. assert (Hfresh : forall t, within d t fresh).
  { assert (0 <= spare d) by (unfold spare; lia). split; trivial. intros. apply live_fits; simpl; trivial. }
  enough (Hfold : forall t st, within d t st -> Sorted Z.le (t :: map fst h) ->
    exists u, within d u (fold_left (advance d) h st)).
  { intros. apply (Hfold (hd 0 (map fst h))); trivial. constructor; trivial. destruct h; constructor. reflexivity. }
  induction h as [|[u a] h IH]; simpl; intros t st Hst Horder; [eauto|].
  apply Sorted_inv in Horder as [? ?%HdRel_inv]. apply (IH u); eauto using advance_within, within_later.
Qed.
