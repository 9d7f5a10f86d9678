// A wallet that has never heard of the module: it imports stock CosmJS and nothing of this project.
import { Secp256k1Wallet } from "@cosmjs/amino";
import { DirectSecp256k1Wallet } from "@cosmjs/proto-signing";
import { type Coin, GasPrice, SigningStargateClient, assertIsDeliverTxSuccess } from "@cosmjs/stargate";

export interface StockWallet {
  readonly address: string;
  /** Every balance, as "30credits". */
  list(): Promise<string[]>;
  balance(denom: string): Promise<string>;
  /** Pays an "auto" fee, and gives the transaction's hash. */
  send(recipient: string, ...amount: Coin[]): Promise<string>;
  /** The hashes of the transactions that a history screen would show. */
  history(role: "sender" | "recipient"): Promise<string[]>;
  /** In Unix seconds, the times of the newest block and of the one before it, which the app has surely run. */
  blockTimes(): Promise<{ newest: number; previous: number }>;
}

export async function openWallet(rpc: string, key: Uint8Array, amino: boolean, gasPrice: string): Promise<StockWallet> {
  const signer = await (amino ? Secp256k1Wallet : DirectSecp256k1Wallet).fromKey(key);
  const address = (await signer.getAccounts())[0]?.address ?? "";
  const client = await SigningStargateClient.connectWithSigner(rpc, signer, {
    gasPrice: GasPrice.fromString(gasPrice),
    broadcastPollIntervalMs: 50,
  });
  const timeOf = async (height: number) => Date.parse((await client.getBlock(height)).header.time) / 1000;
  return {
    address,
    list: async () => (await client.getAllBalances(address)).map(({ amount, denom }) => amount + denom),
    balance: async (denom) => (await client.getBalance(address, denom)).amount,
    send: async (recipient, ...amount) => {
      const result = await client.sendTokens(address, recipient, amount, "auto");
      assertIsDeliverTxSuccess(result);
      return result.transactionHash;
    },
    history: async (role) => (await client.searchTx([{ key: `transfer.${role}`, value: address }])).map(({ hash }) => hash),
    blockTimes: async () => {
      const height = await client.getHeight();
      return { newest: await timeOf(height), previous: await timeOf(height - 1) };
    },
  };
}
